format: 1
name: A grocer stocks up on berries before a weekend that may be hot or mild
products: [berries]
horizon: 3
states: {hot: 0.3, mild: 0.7}
order: [grower, grocer]
firms:
  grower:
    role: manufacturer
    unit_cost: {hot: 3, mild: 2}
    capacity: 420
  grocer:
    role: retailer
    buys_from: [grower]
    stock: {holding_cost: 0.2, shelf_life: 2, space: 150}
    order_cost: 20
    capacity: 330
markets:
  town:
    served_by: [grocer]
    demand:
      model: linear
      intercept: {hot: [1100, 1200, 1700], mild: [1000, 1050, 1350]}
      slope: 80
