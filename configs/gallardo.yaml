# Gallardo, Baynat and Begin, "Performance modeling of virtual switching systems", 2016: one core
# that takes a packet from each of four unevenly loaded ports in turn.
#
#   sojourn predict configs/gallardo.yaml
#       at 0.95 Mpps the busiest port waits 9.5 us
#   sojourn predict configs/gallardo.yaml --set method=auto
#       40 us, as in simulation: the paper's method does not conserve work
#   sojourn predict configs/gallardo.yaml --sweep switches.vs.cores=1:4:4
#       the same traffic on more cores
method: vacation
switches:
  vs:
    kind: polling
    cores: 1
    ring: 128
    batch: 1
    service: {rate: 1Mpps}
    # 15, 20, 25 and 40% of the traffic. As it grows, p4 saturates at 1 Mpps and p1 last.
    ports:
      p1: {arrivals: 142.5kpps}
      p2: {arrivals: 190kpps}
      p3: {arrivals: 237.5kpps}
      p4: {arrivals: 380kpps}
