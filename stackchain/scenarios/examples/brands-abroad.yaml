format: 1
name: Rival brands through a home distributor with warehouses, and a foreign shop
products: [bike]
currencies: {eur: 1.25}
order: [[swift, sturdy], [dealer, euroshop]]
firms:
  swift: {role: manufacturer, unit_cost: 200, capacity: 900}
  sturdy: {role: manufacturer, unit_cost: 160}
  dealer:
    role: distributor
    buys_from: [swift, sturdy]
    warehouses:
      east: {capacity: 500, order_cost: 300, delivery_cost: {coast: 5, inland: 20}}
      west: {capacity: 900, order_cost: 300, delivery_cost: {coast: 15, inland: 10}}
  euroshop: {role: retailer, currency: eur, buys_from: [swift, sturdy], import_tariff: 0.08, sales_tax: 0.1}
markets:
  coast:
    served_by: [dealer]
    demand: {model: linear, intercept: {swift: 1500, sturdy: 1200}, slope: 2.5, competition: 0.8}
    dynamics: {noise: 0.08}
  inland:
    served_by: [dealer]
    demand: {model: linear, intercept: {swift: 1000, sturdy: 1100}, slope: 1.8, competition: 0.6}
    dynamics: {noise: 0.08}
  europe:
    served_by: [euroshop]
    demand: {model: linear, intercept: {swift: 1400, sturdy: 1000}, slope: 2.4, competition: 0.8}
    dynamics: {growth: 0.03, noise: 0.08}
