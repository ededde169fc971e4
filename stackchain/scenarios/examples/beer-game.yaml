# The beer game (Sterman 1989). With these rules, 36 weeks cost 204: stackchain run beer-game --periods 36
format: 1
name: The beer game
products: [beer]
firms:
  factory:
    role: manufacturer
    price: 0
    production_time: 3
    backlog: true
    stock: {opening: 12, pipeline: 4, holding_cost: 0.5, backlog_cost: 1}
    strategy: {name: anchor-and-adjust, anchor: 4, target: 20, start: 5}
  distributor:
    role: distributor
    buys_from: [factory]
    price: 0
    order_delay: 2
    lead_time: 2
    backlog: true
    stock: {opening: 12, pipeline: 4, holding_cost: 0.5, backlog_cost: 1}
    strategy: {name: anchor-and-adjust, anchor: 4, target: 28, start: 5}
  wholesaler:
    role: distributor
    buys_from: [distributor]
    price: 0
    order_delay: 2
    lead_time: 2
    backlog: true
    stock: {opening: 12, pipeline: 4, holding_cost: 0.5, backlog_cost: 1}
    strategy: {name: anchor-and-adjust, anchor: 4, target: 28, start: 5}
  retailer:
    role: retailer
    buys_from: [wholesaler]
    price: 0
    order_delay: 2
    lead_time: 2
    backlog: true
    stock: {opening: 12, pipeline: 4, holding_cost: 0.5, backlog_cost: 1}
    strategy: {name: anchor-and-adjust, anchor: 4, target: 28, start: 5}
markets:
  drinkers:
    served_by: [retailer]
    demand: {model: normal, mean: 4}
events:
  - {at: 5, name: Demand doubles, set: {markets.drinkers.demand.mean: 8}}
