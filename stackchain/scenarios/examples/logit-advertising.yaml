format: 1
name: Two phones through a distributor and a shop that advertises, with logit demand
products: [basic, premium]
order: [maker, dealer, shop]
firms:
  maker: {role: manufacturer, unit_cost: {basic: 80, premium: 200}, ad_share: 0.2}
  dealer: {role: distributor, buys_from: [maker], handling_cost: 5}
  shop: {role: retailer, buys_from: [dealer]}
markets:
  town:
    served_by: [shop]
    demand: {model: logit, size: 50000, quality: {basic: 4.5, premium: 7}, sensitivity: 0.02}
    advertising: {model: per_unit, elasticity: 0.1}
