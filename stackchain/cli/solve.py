from stackchain.cli import options


def solve(
    scenario: options.Scenario,
    order: options.Order = None,
    strategies: options.Strategies = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
    out: options.Folder = None,
    force: options.Force = False,
) -> None:
    """Find the equilibrium of a scenario, and check it."""
    options.play(None, scenario, order, strategies, settings, seed, as_json, out, force)
