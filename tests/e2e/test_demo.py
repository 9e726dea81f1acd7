import pytest

CORE_METRICS = {"sojourn_" + name for name in """
    source_up switch_arrival_packets_per_second switch_miss_ratio switch_load_ratio switch_stale
    switch_capacity_packets_per_second switch_predicted_latency_seconds switch_predicted_loss_ratio
    switch_predicted_latency_p99_seconds switch_cores switch_recommended_cores
    port_recommended_ring_packets switch_recommended_buffer_packets
    controller_predicted_latency_seconds controller_recommended_workers""".split()}


def test_the_demo_exports_every_core_metric_from_its_second_sample(start, promtool):
    daemon = start("demo")
    reads = 'sojourn_source_reads_total{source="demo"}'
    daemon.wait_for(lambda: daemon.metrics()[reads] >= 2, "two samples")
    assert {series.split("{")[0] for series in daemon.metrics()} >= CORE_METRICS
    promtool(daemon.get("/metrics"))


@pytest.mark.slow
def test_the_demos_advice_goes_up_and_down(start):
    daemon = start("demo")
    advised = []

    def both_ways():
        cores = daemon.metrics().get('sojourn_switch_recommended_cores{switch="vs"}')
        advised.extend([cores] if cores else [])
        steps = [after - before for before, after in zip(advised, advised[1:])]
        return steps and min(steps) < 0 < max(steps)
    daemon.wait_for(both_ways, "advice in both directions", timeout=120)
    # The demo's cores take 0.3 us a packet and 0.7 us a batch, in four equal shares.
    report = daemon.report()["switches"]["vs"]
    assert report["capacity_lower_pps"] < 4 / (0.3e-6 + 0.7e-6 / 32) < report["capacity_upper_pps"]
