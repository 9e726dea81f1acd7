# Mahmood, Chilwan, Østerbø and Jarschel, "On the Modeling of OpenFlow-based SDNs: The Single Node
# Case", 2014: one OpenFlow switch and its controller as a Jackson network, with the paper's times.
#
#   sojourn predict configs/mahmood.yaml --deadline 500us --percentile 99.9
#       252 us on average, and 82% of packets within 0.5 ms
#   sojourn advise configs/mahmood.yaml
#       the highest rate within the delay bound below
#   sojourn predict configs/mahmood.yaml --sweep switches.edge.arrivals=500:8000:16
#       latency against the controller's load
method: jackson
objectives: {latency: 500us}
controllers:
  ctl: {service: {time: 240us}}
switches:
  # Half of the packets start a new flow, which keeps the controller 49% busy.
  edge: {kind: fifo, arrivals: 4100, service: {time: 9.8us}, miss: 0.5, controller: ctl}
