# The shop orders before it knows demand, and bears all the risk, so it orders less than one owner would.
# See what a contract can do: stackchain contracts newsvendor
format: 1
name: A maker and a shop that orders before it knows demand
products: [coat]
firms:
  maker: {role: manufacturer, unit_cost: 4, price: 11}
  shop:
    role: retailer
    buys_from: [maker]
    price: 20
    orders_ahead: true
    stock: {shelf_life: 1, salvage: 1}
markets:
  town:
    served_by: [shop]
    demand: {model: normal, mean: 1200, deviation: 340}
