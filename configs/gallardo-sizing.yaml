# Gallardo, Baynat and Begin, "Performance modeling of virtual switching systems", 2016: how many
# cores 5 Mpps need.
#
#   sojourn advise configs/gallardo-sizing.yaml
#       5 cores keep every port within 200 us
#   sojourn advise configs/gallardo-sizing.yaml --set objectives.latency=20us
#       6 cores
#   sojourn advise configs/gallardo-sizing.yaml --set 'objectives={occupancy: 50%}'
#       5 cores; the paper gives 3, which carry only 3 Mpps
#   sojourn predict configs/gallardo-sizing.yaml --sweep switches.vs.cores=1:16:16
#       the dimensioning curve
method: vacation
objectives: {latency: 200us}
switches:
  vs:
    kind: polling
    cores: 4
    ring: 128
    batch: 1
    service: {rate: 1Mpps}
    ports:
      p1: {arrivals: 0.75Mpps}
      p2: {arrivals: 1Mpps}
      p3: {arrivals: 1.25Mpps}
      p4: {arrivals: 2Mpps}
