# Fahmin, Lai, Hossain and Lin, "Performance Modeling and Comparison of NFV Integrated with SDN:
# Under or Aside?", 2018: the same switch, controller and function in both placements, with the
# paper's baseline parameters.
#
#   sojourn predict configs/fahmin.yaml
#
# A packet that needs the function takes 280.65 us under the controller and 69.50 us aside it, so
# aside is 75% faster. (The paper states 68.83%, which its equations do not give.)
method: jackson
controllers:
  ctl-under: {service: {rate: 70kpps}}
  ctl-aside: {service: {rate: 70kpps}}
functions:
  # Every packet for it passes the controller, there and back.
  vnf-under: {placement: under, service: {rate: 95kpps}}
  # Only misses go to the controller, which asks the chaining module. Half of the function's
  # packets pass the switch again.
  vnf-aside: {placement: aside, service: {rate: 95kpps}, returns: 0.5, chaining: {rate: 85kpps}}
switches:
  under: {kind: fifo, arrivals: 55kpps, service: {rate: 100kpps}, miss: 4%,
          controller: ctl-under, functions: {vnf-under: 0.5}}
  aside: {kind: fifo, arrivals: 55kpps, service: {rate: 100kpps}, miss: 4%,
          controller: ctl-aside, functions: {vnf-aside: 0.5}}
