# Singh, "Modelling and Performance Analysis of OpenFlow Switches in Software-Defined Networking",
# 2019: the five switch designs under the same traffic, with the thesis's rates, and one more with
# partial encapsulation. Each has a controller of its own, as the chains need.
#
#   sojourn predict configs/singh.yaml
#
# - A control buffer with priority (spe) installs rules far sooner than a shared one (se).
# - Holding packets and sending only headers (spi) cuts the delay, because the controller answers
#   a header sooner: here five times.
# - An ASIC (hpe, hpi) takes the hits off the processor, which cuts the delay again.
method: qbd
controllers:
  c-se: {service: {rate: 1000}}
  c-spe: {service: {rate: 1000}}
  c-spi: {service: {rate: 5000}}
  c-hpe: {service: {rate: 1000}}
  c-hpi: {service: {rate: 5000}}
  c-partial: {service: {rate: 5000}}
switches:
  se: {kind: buffered, arrivals: 480, service: {rate: 1000}, miss: 0.3, controller: c-se,
       buffers: {shared: 19}}
  spe: {kind: buffered, arrivals: 480, service: {rate: 1000}, miss: 0.3, controller: c-spe,
        buffers: {data: 12, control: 10}}
  spi: {kind: buffered, arrivals: 480, service: {rate: 1000}, miss: 0.3, controller: c-spi,
        buffers: {data: 12, control: 10, held: 10}}
  hpe: {kind: buffered, arrivals: 480, service: {rate: 1000}, miss: 0.3, controller: c-hpe,
        buffers: {data: 12, control: 10}, asic: {service: {rate: 1Mpps}, buffer: 2}}
  hpi: {kind: buffered, arrivals: 480, service: {rate: 1000}, miss: 0.3, controller: c-hpi,
        buffers: {data: 12, control: 10, held: 10}, asic: {service: {rate: 1Mpps}, buffer: 2}}
  # One packet can be held. Further misses are not lost, but go whole and cost five times as much.
  partial: {kind: buffered, arrivals: 480, service: {rate: 1000}, miss: 0.3, controller: c-partial,
            buffers: {data: 12, control: 10, held: 1}, encapsulation: {rate: 1000}}
