# Kröger, Mehmeti, Harkous and Kellerer, "Performance Analysis of General P4 Forwarding Devices
# with Controller Feedback: Single- and Multi-Data Plane Cases", 2023: two P4 switches in a row on
# one controller, with the paper's times. Of its three approximations, independent M/G/1 queues
# come closest to the simulation:
#
#   sojourn predict configs/kroeger.yaml --compare
method: mg1                       # or diffusion, modified-diffusion
controllers:
  # The paper's medium controller, with hyperexponential service.
  ctl: {service: {time: 240us, scv: 15.85}}
switches:
  # Erlang service of 100 stages. Half of the packets leave after the first switch.
  first: {kind: fifo, arrivals: 5kpps, service: {time: 45.9us, scv: 0.01}, miss: 0.1,
          controller: ctl, forward: {second: 0.5}}
  second: {kind: fifo, arrivals: 5kpps, service: {time: 45.9us, scv: 0.01}, miss: 0.1,
           controller: ctl}
