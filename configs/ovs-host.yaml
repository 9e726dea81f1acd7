# The daemon beside one Open vSwitch. Every key is optional; the values are the defaults unless a
# comment says otherwise.
#
#   sudo sojourn serve configs/ovs-host.yaml

interval: 5s

sources:
  ovs:                 # also the switch's name in reports and metrics
    kind: ovs
    timeout: 5s
    # run_dir: /var/run/openvswitch

web:
  listen_address: 127.0.0.1:19470

# What advice must achieve, for the worst port. The default is {latency: 1ms, loss: 1e-4}.
objectives: {latency: 200us, loss: 1e-5}

advice:
  calm: 5min           # advice covers this much of the past, and waits as long before it falls
  spare: 10%           # and falls only to what would carry this much more
