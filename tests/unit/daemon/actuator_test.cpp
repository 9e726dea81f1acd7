#include <unistd.h>

#include "actuator/effects.hpp"
#include "actuator/governor.hpp"
#include "serve/config.hpp"
#include "support/catch.hpp"
#include "support/scratch.hpp"
#include "util/files.hpp"

namespace sojourn::daemon {
namespace {

using State = ActuatorStatus::State;

Policy policy_for(std::vector<int> cpus) {
  return {.max = 4, .cpus = std::move(cpus)};
}

Sight sight_of(const Cpus& cpus, int recommended) {
  return {.fresh = true,
          .evidence = true,
          .present = {static_cast<int>(cpus.size()), cpus, to_mask(cpus)},
          .recommended = recommended,
          .reason = "Because.",
          .arrivals = 1e6,
          .loss = 0.0};
}

Cpus planned(const Sight& sight, const Policy& policy) {
  return plan(sight, policy, true, true).cpus;
}

/// A governor on a switch that is looked at once a second.
struct Rig {
  Rig(const Cpus& cpus, int recommended, Policy policy = policy_for({1, 2, 3, 4}))
      : governor(std::move(policy)), sight(sight_of(cpus, recommended)) {}

  /// The changes made, as "second:setting".
  std::string run(int seconds) {
    std::string changes;
    for (const int end = now + seconds; now < end; ++now) {
      const std::optional<Change> change = governor.step(sight, now);
      if (!change) continue;
      if (!change->to.cpus.empty()) CHECK(change->from.setting == sight.present.setting);
      changes += (changes.empty() ? "" : " ") + std::to_string(now) + ":" + change->to.setting;
      if (writes) {
        governor.applied(now);
        if (!change->to.cpus.empty()) sight.present.setting = change->to.setting;
        if (obeys) sight.present = change->to;
      } else {
        governor.failed("no", now);
      }
    }
    return changes;
  }

  const ActuatorStatus& status() const { return governor.status(); }

  Governor governor;
  Sight sight;
  int now = 0;
  bool writes = true;
  bool obeys = true;
};

std::map<std::string, ActuatorSettings> read(const std::string& yaml) {
  return read_config(document::parse_yaml(yaml, "f"), "f").actuators;
}

TEST_CASE("masks have any length, and are read as Open vSwitch reads them") {
  CHECK(parse_mask("").empty());
  CHECK(parse_mask("0x6") == Cpus{1, 2});
  CHECK(parse_mask("0XA0") == Cpus{5, 7});
  CHECK(parse_mask("1g1") == Cpus{0, 8});
  CHECK(to_mask({0, 5, 70}) == "0x400000000000000021");
  CHECK(parse_mask(to_mask({3, 64, 8191})) == Cpus{3, 64, 8191});
}

TEST_CASE("a plan keeps to the listed CPUs and to the limits") {
  Policy policy = policy_for({6, 2, 4});
  CHECK(planned(sight_of({2}, 2), policy) == Cpus{2, 6});
  CHECK(planned(sight_of({2}, 9), policy) == Cpus{2, 4, 6});
  CHECK(planned(sight_of({2, 4, 6}, 2), policy) == Cpus{2, 6});
  CHECK(planned(sight_of({0, 1, 2}, 1), policy) == Cpus{0, 1});
  CHECK(planned(sight_of({0, 1}, 9), policy) == Cpus{0, 1, 2, 6});
  policy.min = policy.max = 2;
  CHECK(planned(sight_of({2, 4, 6}, 1), policy) == Cpus{2, 6});
  CHECK(planned(sight_of({4}, 1), policy) == Cpus{4, 6});
  CHECK(planned(sight_of({2, 4, 6}, 3), policy) == Cpus{2, 4, 6});
}

TEST_CASE("a plan keeps pinned cores, and one for the other queues") {
  Sight sight = sight_of({1, 2, 3}, 1);
  sight.pinned = {3};
  CHECK(planned(sight, policy_for({1, 2, 3})) == Cpus{1, 3});
}

TEST_CASE("a plan follows the NUMA nodes") {
  const Policy policy = policy_for({1, 2, 3, 11, 12, 13});
  const auto by_node = [&](const Cpus& cpus, int recommended, std::map<int, int> wanted) {
    Sight sight = sight_of(cpus, recommended);
    for (const int cpu : policy.cpus) sight.nodes[cpu] = cpu / 10;
    sight.recommended_by_node = std::move(wanted);
    return planned(sight, policy);
  };
  CHECK(by_node({1, 11}, 3, {{0, 1}, {1, 2}}) == Cpus{1, 11, 12});
  CHECK(by_node({1, 2, 11, 12}, 3, {{0, 1}, {1, 2}}) == Cpus{1, 11, 12});
  CHECK(by_node({1, 2, 3, 11}, 4, {{0, 1}, {1, 3}}) == Cpus{1, 11, 12, 13});
  CHECK(by_node({1, 11}, 6, {{0, 3}, {1, 3}}) == Cpus{1, 2, 11, 12});
  // A CPU of another node would not help.
  CHECK(by_node({1, 2, 3}, 4, {{0, 4}}) == Cpus{1, 2, 3});
  // Nothing is given up for a move that cannot be made.
  CHECK(by_node({1, 2, 3}, 2, {{0, 1}, {2, 1}}) == Cpus{1, 2, 3});
  CHECK(by_node({1, 2, 11, 12, 13}, 5, {{0, 1}, {1, 4}}) == Cpus{1, 2, 11, 12, 13});
  // Without advice by node, no node is entered or left.
  CHECK(by_node({11}, 2, {}) == Cpus{11, 12});
  CHECK(by_node({1, 2, 11}, 1, {}) == Cpus{1, 11});
}

TEST_CASE("the actuator follows the advice, a cool-down apart, and says why") {
  Policy policy = policy_for({1, 2, 3, 4});
  policy.cooldown = 100;
  Rig rig({1}, 2, policy);
  CHECK(rig.run(101) == "100:0x6");
  CHECK_THAT(rig.governor.take_news().at(0).second,
             Mentions("1 -> 2 (pmd-cpu-mask 0x2 -> 0x6). Because."));
  rig.sight.recommended = 1;
  CHECK(rig.run(1000) == "200:0x2");
  CHECK(rig.status().actions == std::array{1.0, 1.0, 0.0, 0.0});
  CHECK(rig.status().state == State::steady);
}

TEST_CASE("the actuator waits for fresh evidence, and a poor fit forbids only a reduction") {
  Rig rig({1, 2}, 1);
  SECTION("stale") {
    rig.sight.fresh = false;
  }
  SECTION("no evidence") {
    rig.sight.evidence = false;
  }
  SECTION("counters behind the mask") {
    rig.sight.present.setting = "0x2";
  }
  SECTION("poor fit") {
    rig.sight.poor_fit = true;
    Rig rising({1}, 2);
    rising.sight.poor_fit = true;
    CHECK(rising.run(1000) == "60:0x6");
  }
  CHECK(rig.run(1000).empty());
  CHECK(rig.status().state == State::waiting);
}

TEST_CASE("a dry run tells each plan once") {
  Policy policy = policy_for({1, 2});
  policy.dry_run = true;
  Rig rig({1}, 2, policy);
  CHECK(rig.run(1000).empty());
  CHECK(rig.governor.take_news().size() == 1);
  CHECK(rig.status().target == 2);
}

TEST_CASE("someone else's change is adopted, even during a trial") {
  Rig rig({1}, 2);
  CHECK(rig.run(70) == "60:0x6");
  rig.sight = sight_of({3}, 2);
  rig.sight.loss = 0.5;
  CHECK(rig.run(1000).empty());
  CHECK(rig.status().state == State::backing_off);
  CHECK(rig.run(1000) == "1870:0xa");
  CHECK(rig.status().overrides == 1);
}

TEST_CASE("an unconfirmed change is undone, and tried later on another CPU") {
  Rig rig({1}, 2);
  rig.sight.present.setting = "";
  rig.obeys = false;
  CHECK(rig.run(1950) == "60:0x6 120: 1920:0xa");
  CHECK(rig.status().failures == std::array{0.0, 1.0, 0.0});
  CHECK(rig.status().overrides == 0);
}

TEST_CASE("without counters a reduction is undone, and a rise stands") {
  const bool rise = GENERATE(false, true);
  Rig rig({1, 2}, rise ? 3 : 1);
  rig.run(61);
  rig.sight.fresh = false;
  CHECK(rig.run(1000) == (rise ? "" : "120:0x6"));
}

TEST_CASE("a reduction that proves too deep is undone at once, and rises stay possible") {
  Rig rig({1, 2}, 1);
  CHECK(rig.run(70) == "60:0x2");
  rig.sight.recommended = 2;
  CHECK(rig.run(5) == "70:0x6");
  rig.sight.recommended = 1;
  CHECK(rig.run(925).empty());
  rig.sight.recommended = 3;
  CHECK(rig.run(1) == "1000:0xe");
  CHECK(rig.status().failures == std::array{0.0, 0.0, 1.0});
}

TEST_CASE("lasting loss undoes a change, unless growing traffic explains it") {
  const bool rise = GENERATE(false, true);
  Rig rig({1, 2}, rise ? 3 : 1);
  rig.run(61);
  rig.sight.loss = 0.01;
  SECTION("lasting") {
    CHECK(rig.run(1000) == "91:0x6");
  }
  SECTION("a port's restart") {
    CHECK(rig.run(20).empty());
    rig.sight.loss = 0;
    CHECK(rig.run(1000).empty());
  }
  SECTION("more is carried") {
    rig.sight.arrivals = 2e6;
    CHECK(rig.run(1000) == (rise ? "" : "91:0x6"));
  }
}

TEST_CASE("failed writes are retried ever later, and one that took effect is not another's") {
  Rig rig({1}, 2);
  rig.writes = false;
  CHECK(rig.run(490) == "60:0x6 120:0x6 240:0x6 480:0x6");
  CHECK(rig.status().state == State::failing);
  rig.sight = sight_of({1, 2}, 2);
  CHECK(rig.run(10).empty());
  CHECK(rig.status().state == State::trial);
  CHECK(rig.status().overrides == 0);
}

TEST_CASE("an unreadable database is told once, and the trial goes on afterwards") {
  Rig rig({1}, 2);
  rig.run(70);
  rig.governor.take_news();
  rig.governor.blind("gone");
  rig.governor.blind("gone");
  CHECK(rig.governor.take_news().size() == 1);
  CHECK(rig.status().state == State::failing);
  rig.run(1);
  CHECK(rig.status().state == State::trial);
}

TEST_CASE("a count may arrive in steps, but afterwards a change of it is another's") {
  Rig rig({}, 9, policy_for({}));
  const auto show = [&](int count) {
    rig.sight.present = {.count = count, .setting = std::to_string(count)};
  };
  rig.obeys = false;
  show(1);
  CHECK(rig.run(70) == "60:4");
  for (const int count : {2, 3, 4}) {
    show(count);
    CHECK(rig.run(10).empty());
  }
  CHECK(rig.status().state == State::trial);
  show(2);
  CHECK(rig.run(1000).empty());
  CHECK(rig.status().overrides == 1);
}

TEST_CASE("what someone else adds while a count is confirmed is not undone") {
  Rig rig({}, 3, policy_for({}));
  rig.obeys = false;
  rig.sight.present = {.count = 2, .setting = "2"};
  CHECK(rig.run(70) == "60:3");
  SECTION("in time") {}
  SECTION("while the undoing fails") {
    rig.writes = false;
    CHECK(rig.run(60) == "120:2");
  }
  rig.sight.present = {.count = 8, .setting = "8"};
  CHECK(rig.run(1000).empty());
  CHECK(rig.status().overrides == 1);
}

TEST_CASE("after a restart a failed change still waits, and the opposite one does not") {
  const bool failed_rise = GENERATE(false, true);
  const bool rise = GENERATE(false, true);
  Rig before({1, 2}, failed_rise ? 3 : 1);
  before.writes = false;
  before.run(490);
  Rig after({1, 2}, rise ? 3 : 1);
  after.now = before.now;
  after.governor.resume(before.governor.memory(), after.now);
  CHECK(after.run(1000).starts_with(rise == failed_rise ? "960:" : "490:"));
}

TEST_CASE("a count that shows only after a restart is not taken for another's") {
  const bool shows = GENERATE(false, true);
  Rig before({}, 1, policy_for({}));
  before.obeys = false;
  before.sight.present = {.count = 3, .setting = "3"};
  REQUIRE(before.run(61) == "60:1");
  Rig after = before;
  after.governor = Governor(policy_for({}));
  after.governor.resume(before.governor.memory(), after.now);
  CHECK(after.run(10).empty());
  if (shows) after.sight.present = {.count = 1, .setting = "1"};
  after.sight.recommended = 4;
  CHECK(after.run(60) == "120:4");
  CHECK(after.status().overrides == 0);
}

TEST_CASE("loss that was unknown before undoes only a reduction") {
  const bool rise = GENERATE(false, true);
  Rig rig({1, 2}, rise ? 3 : 1);
  rig.sight.loss.reset();
  rig.run(61);
  rig.sight.loss = 0.01;
  CHECK(rig.run(1000) == (rise ? "" : "91:0x6"));
}

TEST_CASE("the actuator section is read") {
  CHECK(read("interval: 1s").empty());
  const auto all = read(R"(
sources: {sw: {kind: ovs, run_dir: /x}}
actuator:
  a: {kind: ovs, switch: sw, cpus: [8, '2-4,6'], cooldown: 2min}
  b: {kind: program, controller: sw, max: 3, command: [/bin/x, '', 'n={count}']})");
  CHECK(all.at("a").policy.cpus == std::vector{8, 2, 3, 4, 6});
  CHECK(all.at("a").policy.max == 5);
  CHECK(all.at("a").policy.cooldown == 120);
  CHECK(all.at("a").run_dir == "/x");
  CHECK(all.at("b").command.size() == 3);
  CHECK(fill_in(R"({"{name}":{count}} {})", {.name = "{count}", .count = "2"}) ==
        R"({"{count}":2} {})");
}

TEST_CASE("odd text reaches a program as one argument, and adds nothing to its environment") {
  const std::string odd = GENERATE("--help", " a  b ", R"('"\)", "$(exit 1); `exit 1` * ${PATH}",
                                   "a\nb=c", "\xFF\xC3", "");
  const testing::ScratchFolder folder;
  run_program({"/bin/sh", "-c", R"(cat /proc/$$/environ > "$0"; printf '%s|' "$@" >> "$0")",
               folder / "seen", fill_in("{name}", {.name = odd}),
               fill_in("--why={reason}", {.reason = odd})},
              60, {});
  std::string environment;
  for (char** entry = environ; *entry != nullptr; ++entry) environment.append(*entry) += '\0';
  // Compared apart, so that a failure does not print the environment.
  const std::string seen = read_file(folder / "seen", 1);
  const bool same_environment = seen.starts_with(environment);
  REQUIRE(same_environment);
  CHECK(seen.substr(environment.size()) == odd + "|--why=" + odd + "|");
}

TEST_CASE("a bad actuator is refused with its key and cause") {
  const std::string program = "kind: program, switch: s, max: 2, command: ";
  const std::vector<std::pair<std::string, std::string>> cases{
      {"kind: ovs", "actuator.a: the key 'cpus' is missing"},
      {"kind: ovs, cpus: []", "cpus: needs at least one"},
      {"kind: ovs, cpus: [1, 0-2]", "cpus.1: CPU 1 is listed twice"},
      {"kind: ovs, cpus: 4-2", "write 2-4"},
      {"kind: ovs, cpus: 0x6", "expected CPUs from 0 to 8191"},
      {"kind: ovs, cpus: '1,'", "expected CPUs"},
      {"kind: ovs, cpus: 1, switch: pushed", "switch: no source of kind ovs is named 'pushed'"},
      {"kind: ovs, cpus: 1, min: 2", "min: is above the maximum of 1"},
      {"kind: ovs, cpus: 1, min: 0", "min: must be 1 or more"},
      {"kind: ovs, cpus: 1, dryrun: true", "did you mean 'dry_run'"},
      {"kind: ovs, cpus: 1, cooldown: -1s", "cooldown: must be from 0"},
      {"kind: ovs, cpus: 1, loss_tolerance: 5", "a share is from 0 to 1"},
      {"kind: ovs, cpus: 1}, b: {kind: ovs, cpus: 2", "actuator.b: the actuator 'a' already"},
      {"kind: program, max: 2", "either 'switch' or 'controller'"},
      {"kind: program, switch: s", "the key 'max' is missing"},
      {R"(kind: program, switch: "a\nb")", "a name cannot hold control characters"},
      {program + "'/bin/x {count}'", "no shell is run"},
      {program + "[x, '{count}']", "command.0: the program needs an absolute path"},
      {program + "['/bin/{name}', '{count}']", "without placeholders"},
      {program + "[/bin/x, {count}]", "command.1: expected text; quote"},
      {program + "[/bin/x, '{cores}']", "unknown placeholder {cores}"},
      {program + "[/bin/x]", "no argument holds {count}"}};
  for (const auto& [entry, cause] : cases) {
    CHECK_THROWS_WITH(read("actuator: {a: {" + entry + "}}"), Mentions(cause));
  }
  CHECK_THROWS_WITH(read("actuator: {kind: ovs, cpus: 1}"), Mentions("stands under a name"));
}

}  // namespace
}  // namespace sojourn::daemon
