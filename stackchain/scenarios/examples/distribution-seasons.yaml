# Data: Amirtaheri, Zandieh and Dorri (2018), table 6. Money is in thousands.
# The dynamics are made up, to give a run something to show.
format: 1
name: Engine kits over twelve periods, with growth, seasons and noise
products: [kit]
order: [maker, dealer]
shared_capacity: true
serve_every_market: true
firms:
  maker:
    role: manufacturer
    unit_cost: 135
    capacity: 400000
    min_markup: 0.05
    cycle: {setup_cost: 3000, holding_rate: 0.02, min: 0.001, max: 1}
    ad_share: {set_by: maker}
  dealer:
    role: distributor
    buys_from: [maker]
    pricing: markup
    min_markup: 0.05
    uniform_price: true
    warehouses:
      north: {capacity: 300000, order_cost: 350, holding_rate: 0.02, delivery_cost: {m1: 2, m2: 1, m3: 3}}
      south: {capacity: 200000, order_cost: 400, holding_rate: 0.02, delivery_cost: {m1: 2, m2: 4, m3: 1}}
    freight:
      - {above: 0, cost: 1000}
      - {above: 15000, cost: 1800}
      - {above: 25000, cost: 2400}
markets:
  m1:
    served_by: [dealer]
    demand: {model: power, size: 80000, sensitivity: 0.0035, shape: 1}
    advertising: {model: sqrt, national: 0.4, local: 0.3}
    dynamics: {noise: 0.06, seasonality: [0.8, 0.85, 1.0, 1.15, 1.3, 1.35, 1.25, 1.1, 0.95, 0.8, 0.7, 0.75]}
  m2:
    served_by: [dealer]
    demand: {model: power, size: 40000, sensitivity: 0.0045, shape: 0.8}
    advertising: {model: sqrt, national: 0.5, local: 0.2}
    dynamics: {noise: 0.06}
  m3:
    served_by: [dealer]
    demand: {model: power, size: 65000, sensitivity: 0.004, shape: 1.3}
    advertising: {model: sqrt, national: 0.45, local: 0.1}
    dynamics: {noise: 0.06, growth: 0.04}
