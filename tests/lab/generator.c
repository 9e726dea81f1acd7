// Poisson traffic through a switch between two DPDK ports.
//
//   generator EAL-OPTIONS -- QUEUES RING
//
// Prints a JSON line when ready, and one for each line "PPS SECONDS" on standard input. A packet
// that finds its ring full is dropped. The schedule skips over the generator's own pauses, since
// catching up would be a burst, and packets in flight across a pause give no latency.

#include <inttypes.h>
#include <math.h>
#include <rte_cycles.h>
#include <rte_eal.h>
#include <rte_ethdev.h>
#include <rte_ip.h>
#include <rte_random.h>
#include <rte_udp.h>
#include <stdio.h>
#include <stdlib.h>

enum { kBurst = 32, kFlows = 256, kMostQueues = 16, kPacketBytes = 64, kReturnRing = 4096 };

struct Headers {
  struct rte_ether_hdr ethernet;
  struct rte_ipv4_hdr ip;
  struct rte_udp_hdr udp;
  uint64_t departure;
} __rte_packed __rte_aligned(2);

struct Step {
  uint64_t offered;
  uint64_t sent;
  uint64_t received;
  uint64_t timed;
  uint64_t latency_cycles;
  uint64_t resumed;
};

static struct rte_mempool* pool;
static struct Headers model;
static unsigned queues;

static void open_port(uint16_t port, unsigned count, unsigned ring) {
  const struct rte_eth_conf defaults = {0};
  int failed = rte_eth_dev_configure(port, count, count, &defaults);
  for (unsigned i = 0; i < count; ++i) {
    failed = failed || rte_eth_rx_queue_setup(port, i, ring, SOCKET_ID_ANY, NULL, pool) ||
             rte_eth_tx_queue_setup(port, i, ring, SOCKET_ID_ANY, NULL);
  }
  if (failed || rte_eth_dev_start(port)) rte_exit(1, "port %u does not start\n", port);
}

static void describe_packet(void) {
  model.ethernet.dst_addr = (struct rte_ether_addr){{2, 0, 0, 0, 0, 2}};
  model.ethernet.src_addr = (struct rte_ether_addr){{2, 0, 0, 0, 0, 1}};
  model.ethernet.ether_type = htons(RTE_ETHER_TYPE_IPV4);
  model.ip = (struct rte_ipv4_hdr){.version_ihl = RTE_IPV4_VHL_DEF,
                                   .total_length = htons(kPacketBytes - RTE_ETHER_HDR_LEN),
                                   .time_to_live = 8,
                                   .next_proto_id = IPPROTO_UDP,
                                   .src_addr = htonl(RTE_IPV4(192, 0, 2, 1)),
                                   .dst_addr = htonl(RTE_IPV4(192, 0, 2, 2))};
  model.ip.hdr_checksum = rte_ipv4_cksum(&model.ip);
  model.udp.dst_port = htons(9);
  model.udp.dgram_len = htons(kPacketBytes - RTE_ETHER_HDR_LEN - sizeof model.ip);
}

static void send_packets(struct Step* step, unsigned count, uint64_t now) {
  struct rte_mbuf* packets[kMostQueues][kBurst];
  unsigned sizes[kMostQueues] = {0};
  for (unsigned i = 0; i < count; ++i) {
    const unsigned flow = rte_rand() % kFlows;
    struct rte_mbuf* packet = rte_pktmbuf_alloc(pool);
    if (packet == NULL) rte_exit(1, "the packet pool is empty\n");
    struct Headers* headers = (struct Headers*)rte_pktmbuf_append(packet, kPacketBytes);
    *headers = model;
    headers->udp.src_port = htons(20000 + flow);
    headers->departure = now;
    packets[flow % queues][sizes[flow % queues]++] = packet;
  }
  for (unsigned queue = 0; queue < queues; ++queue) {
    if (sizes[queue] == 0) continue;
    const unsigned taken = rte_eth_tx_burst(0, queue, packets[queue], sizes[queue]);
    rte_pktmbuf_free_bulk(&packets[queue][taken], sizes[queue] - taken);
    step->sent += taken;
  }
  step->offered += count;
}

static void receive_packets(struct Step* step) {
  struct rte_mbuf* packets[4 * kBurst];
  const unsigned count = rte_eth_rx_burst(1, 0, packets, RTE_DIM(packets));
  const uint64_t now = rte_rdtsc();
  for (unsigned i = 0; i < count; ++i) {
    const uint64_t departure = rte_pktmbuf_mtod(packets[i], struct Headers*)->departure;
    if (departure < step->resumed || departure > now) continue;
    ++step->timed;
    step->latency_cycles += now - departure;
  }
  step->received += count;
  rte_pktmbuf_free_bulk(packets, count);
}

static void run_step(double rate, double seconds) {
  const double hertz = (double)rte_get_tsc_hz();
  const uint64_t start = rte_rdtsc();
  const uint64_t end = start + (uint64_t)(seconds * hertz);
  struct Step step = {.resumed = start};
  double due = 0;
  for (uint64_t last = start, now = start; now < end; last = now, now = rte_rdtsc()) {
    if ((double)(now - last) > 100e-6 * hertz) {
      due += (double)(now - last);
      step.resumed = now;
    }
    receive_packets(&step);
    unsigned count = 0;
    for (; count < kBurst && due <= (double)(now - start); ++count) {
      due -= log1p(-rte_drand()) * hertz / rate;
    }
    if (count > 0) send_packets(&step, count, now);
  }
  while (step.received < step.sent && (double)(rte_rdtsc() - end) < 0.2 * hertz) {
    receive_packets(&step);
  }
  printf("{\"offered\": %" PRIu64 ", \"received\": %" PRIu64 ", \"lat_mean_us\": %.2f}\n",
         step.offered, step.received,
         step.timed > 0 ? 1e6 * (double)step.latency_cycles / (double)step.timed / hertz : 0);
}

int main(int argc, char** argv) {
  const int consumed = rte_eal_init(argc, argv);
  if (consumed < 0 || argc != consumed + 3) rte_exit(2, "usage: generator EAL -- QUEUES RING\n");
  queues = strtoul(argv[consumed + 1], NULL, 10);
  if (queues == 0 || queues > kMostQueues) rte_exit(2, "from 1 to %d queues\n", kMostQueues);
  pool =
      rte_pktmbuf_pool_create("packets", 40000, 256, 0, RTE_MBUF_DEFAULT_BUF_SIZE, SOCKET_ID_ANY);
  if (pool == NULL) rte_exit(1, "no memory for packets\n");
  rte_srand(1);
  describe_packet();
  open_port(0, queues, strtoul(argv[consumed + 2], NULL, 10));
  open_port(1, 1, kReturnRing);

  setvbuf(stdout, NULL, _IOLBF, 0);
  puts("{}");
  for (char line[64]; fgets(line, sizeof line, stdin) != NULL;) {
    char* rest = NULL;
    const double rate = strtod(line, &rest);
    run_step(rate, strtod(rest, NULL));
  }
  return 0;
}
