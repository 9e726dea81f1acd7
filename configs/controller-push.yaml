# The daemon for an SDN controller that posts its own and its switches' counters to
# /api/v1/counters.
#
#   sojourn serve configs/controller-push.yaml

sources: {}            # no local Open vSwitch

objectives: {latency: 2ms, latency_p99: 10ms}

# Stated values stand until counters give better ones. A hardware switch reports packets and
# misses but no busy time, so its service time comes from here.
switches:
  edge: {kind: fifo, service: {time: 9.8us, scv: 0.1}, controller: ctl}

controllers:
  ctl: {workers: 2}
