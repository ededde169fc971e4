format: 1
name: Two brands of lemonade, a bottle supplier and two shops, through the seasons
products: [lemonade]
order: [[sunny, fizz], [corner, hyper]]
firms:
  glassworks: {role: supplier, unit_cost: 1, price: 2}
  sunny: {role: manufacturer, buys_from: [glassworks], unit_cost: 6, capacity: 130}
  fizz: {role: manufacturer, buys_from: [glassworks], unit_cost: 8, fixed_cost: 150}
  corner: {role: retailer, buys_from: [sunny], handling_cost: 2}
  hyper: {role: retailer, buys_from: [sunny, fizz], handling_cost: 1, fixed_cost: 200}
markets:
  city:
    served_by: [corner, hyper]
    demand: {model: linear, intercept: {corner: 70, hyper: {sunny: 110, fizz: 100}}, slope: 3, competition: 0.6}
    dynamics: {growth: 0.02, noise: 0.05}
  beach:
    served_by: [hyper]
    demand: {model: linear, intercept: {sunny: 120, fizz: 80}, slope: 3, competition: 1}
    dynamics: {noise: 0.1, seasonality: [0.3, 0.3, 0.5, 0.8, 1.4, 2.2, 2.8, 2.6, 1.4, 0.7, 0.4, 0.3]}
