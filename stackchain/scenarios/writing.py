"""A scenario's keys as the text of a YAML file."""

import re
from typing import Any

import yaml

_BARE = re.compile(r"true|false|[+-]?(0|[1-9]\d*)(\.\d+)?(e[+-]\d+)?")


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_data(self, data: Any) -> yaml.Node:
        # A file's scalars are all read as text, so text that spells a number needs no quotes.
        if isinstance(data, str) and _BARE.fullmatch(data):
            return yaml.ScalarNode(self.resolve(yaml.ScalarNode, data, (True, False)), data)
        is_whole = isinstance(data, float) and data.is_integer()
        return super().represent_data(int(data) if is_whole else data)


def yaml_text(document: dict[str, Any]) -> str:
    return yaml.dump(document, Dumper=_Dumper, sort_keys=False, default_flow_style=None, width=116, allow_unicode=True)
