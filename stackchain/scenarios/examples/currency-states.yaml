format: 1
name: A roaster buys in dollars and sells in euros, before it knows the rates or the harvest
products: [coffee]
states: {weak: 0.25, steady: 0.5, strong: 0.25}
currencies:
  usd: {weak: 1.4, steady: 1.1, strong: 0.9}
  eur: {weak: 1.6, steady: 1.25, strong: 1.0}
prices_set: before
order: [roaster, [city, abroad]]
firms:
  farm: {role: supplier, price: {weak: 11, steady: 10, strong: 10}}
  estate: {role: supplier, currency: usd, price: 8}
  roaster: {role: manufacturer, buys_from: [farm, estate], material_per_unit: 1.5, unit_cost: 9}
  city: {role: retailer, buys_from: [roaster], handling_cost: 2}
  abroad: {role: retailer, currency: eur, buys_from: [roaster], handling_cost: 1.5}
markets:
  city_market:
    served_by: [city]
    demand: {model: linear, intercept: 4200, slope: 40}
  export_market:
    served_by: [abroad]
    demand: {model: linear, intercept: 5000, slope: 50}
