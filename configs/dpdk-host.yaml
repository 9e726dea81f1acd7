# Open vSwitch with DPDK on a hypervisor, described by hand to plan it before it exists.
#
#   sojourn predict configs/dpdk-host.yaml
#   sojourn advise configs/dpdk-host.yaml --set switches.vs.arrivals=9Mpps
#
# For a switch that already runs, take its costs from /api/v1/network instead of guessing them.

objectives: {latency: 50us, latency_p99: 200us, loss: 1e-6}   # each for the worst port

switches:
  vs:
    kind: polling
    cores: 2                          # PMD threads
    ring: 1024                        # receive descriptors per queue
    batch: 32                         # the most packets that one poll takes
    service: {time: 0.3us, scv: 0}    # per packet; 720 cycles at 2.4 GHz
    batch_time: 0.6us                 # per poll that finds packets
    poll_time: 25ns                   # per poll, empty or not
    burst: 2                          # packets come in trains of this mean length
    upcall: {share: 1e-4, time: 50us} # flow cache misses hold the core
    ports:
      phy0: {arrivals: 3.2Mpps, queues: 8}
      vhu1: {arrivals: 800kpps, queues: 2}
