# One dairy loses its larger farm for three periods, with no warning. It turns to a dearer farm and still falls short,
# so its goods grow dear and its rival takes share. To see what a warning is worth: --set events.0.announced=true
format: 1
name: Two rival dairies and a store, as one dairy's main farm fails
products: [milk, yogurt]
horizon: 2
replan_every: 1
order: [store, [alpine, meadow]]
firms:
  hill_farm: {role: supplier, unit_cost: 1, price: 1.5, capacity: 120}
  lake_farm: {role: supplier, unit_cost: 1.5, price: 2.5, capacity: 18}
  vale_farm: {role: supplier, unit_cost: 1, price: 1.5}
  alpine:
    role: manufacturer
    buys_from: [hill_farm, lake_farm]
    unit_cost: {milk: 1.5, yogurt: 2.5}
    stock: {holding_cost: 0.3, shelf_life: {milk: 2, yogurt: 3, material: 1}}
  meadow:
    role: manufacturer
    buys_from: [vale_farm]
    unit_cost: {milk: 1, yogurt: 3.5}
  store: {role: retailer, buys_from: [alpine, meadow], handling_cost: 0.5}
markets:
  town:
    served_by: [store]
    demand:
      model: linear
      intercept: {alpine: {milk: 110, yogurt: 90}, meadow: {milk: 100, yogurt: 80}}
      slope: {milk: 5, yogurt: 4}
      substitution: 0.3
      competition: 1.5
    dynamics: {noise: 0.04}
events:
  - {at: 5, periods: 3, name: The hill farm fails, fail: [hill_farm]}
