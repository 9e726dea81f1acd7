# The daemon sets Open vSwitch's PMD cores by its own advice; see docs/actuator.md. As written it
# only logs what it would do. The values are the defaults unless a comment says otherwise.
#
#   sudo sojourn serve configs/autoscale.yaml

objectives: {latency: 200us, loss: 1e-5}     # an example

actuator:
  pmds:                  # its name in the log and the metrics
    kind: ovs
    switch: ovs
    dry_run: true        # remove this once the log looks right
    cpus: [2-5]          # required: CPUs kept free for PMD threads, the preferred first
    min: 1
    max: 4               # by default, as many as are listed
    cooldown: 1min       # between changes
    confirm_within: 1min # undo a change whose threads have not appeared by then
    trial: 1min          # and one that does harm within this long
    back_off: 30min      # the pause after your own change, or after an undoing

  # A controller that pushes its counters, resized by a program.
  workers:
    kind: program
    controller: ctl
    dry_run: true
    max: 8               # required
    command: [/usr/local/bin/resize-workers, "{name}", "{count}"]
    timeout: 30s
