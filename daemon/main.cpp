#include <iostream>

#include <CLI/CLI.hpp>

#include "cli/commands.hpp"
#include "sojourn/error.hpp"
#include "sojourn/text.hpp"
#include "sojourn/visible.hpp"
#include "util/log.hpp"
#include "util/strings.hpp"

namespace {

using namespace sojourn::daemon;
using Command = StudyOptions::Command;

constexpr int bad_input = 2;

void add_daemon_options(CLI::App& command, ServeOptions& options) {
  command
      .add_option("--web.listen-address", options.listen_address,
                  "Where to serve HTTP (127.0.0.1:19470)")
      ->type_name("HOST:PORT");
  command
      .add_option("--interval", options.interval,
                  "How often to read the sources (5s; 1s in the demo)")
      ->type_name("TIME");
  command.add_option("--record", options.record, "Append every sample to this file, for replay")
      ->type_name("FILE");
  command
      .add_option("--record.size", options.record_megabytes,
                  "Begin a new file after this many megabytes (256)")
      ->check(CLI::Range(0.001, 1e6).description(""))
      ->type_name("MB");
  command.add_option("--record.keep", options.record_keep, "Keep only this many full files (all)")
      ->check(CLI::Range(1, 999'999).description(""))
      ->type_name("N");
  command
      .add_option("--state-dir", options.state_dir,
                  "Keep what is learnt here, across restarts (systemd's state directory)")
      ->type_name("DIR");
  const std::map<std::string, Level> levels{{"debug", Level::debug},
                                            {"info", Level::info},
                                            {"warn", Level::warn},
                                            {"error", Level::error}};
  command
      .add_option_function<std::string>(
          "--log.level", [levels](const std::string& name) { set_log_level(levels.at(name)); },
          "debug, info, warn or error (info)")
      ->check(CLI::IsMember({"debug", "info", "warn", "error"}).description(""))
      ->type_name("LEVEL");
}

void add_serve(CLI::App& app, ServeOptions& options) {
  CLI::App* serve =
      app.add_subcommand("serve", "Watch switches, and export predictions and advice");
  serve
      ->add_option("FILE", options.file,
                   "The configuration. Without one: the local Open vSwitch, and pushed counters")
      ->type_name("");
  add_daemon_options(*serve, options);
  serve
      ->add_option("--shard", options.shard,
                   "Take only this share of a fleet, counted from 0, such as 0/2")
      ->type_name("INDEX/COUNT");
  serve->footer(R"(Examples:
  sudo sojourn serve
  OVS_RUNDIR=/run/ovs sojourn serve --interval 2s --record today.jsonl
  sojourn serve configs/ovs-host.yaml --web.listen-address :19470)");
  serve->callback([&] { run_serve(options); });

  CLI::App* demo =
      app.add_subcommand("demo", "Serve a simulated network whose load rises and falls");
  add_daemon_options(*demo, options);
  demo->footer("Example:\n  sojourn demo     then open http://127.0.0.1:19470");
  demo->callback([&] {
    options.demo = true;
    run_serve(options);
  });
}

CLI::App* add_study(CLI::App& app, StudyOptions& options, Command which, const char* name,
                    const char* summary) {
  CLI::App* command = app.add_subcommand(name, summary);
  command->add_option("FILE", options.file, "A network file, or - for standard input")
      ->required(which != Command::advise)
      ->type_name("");
  CLI::Option* json = command->add_flag("--json", options.json, "Print one JSON document");
  command->add_flag("--csv", options.csv, "Print a row for each switch, port and controller")
      ->excludes(json);
  command->add_option("--set", options.sets, "Change a value of the file; * stands for every entry")
      ->type_name("PATH=VALUE")
      ->allow_extra_args(false);
  CLI::Option* sweep = command
                           ->add_option("--sweep", options.sweeps,
                                        "Vary a value over STEPS points; also FROM:TO:STEPS:log, "
                                        "or A,B,C. A second sweep gives a family of curves")
                           ->type_name("PATH=FROM:TO:STEPS")
                           ->allow_extra_args(false);
  command->add_option("--svg", options.svg, "Draw the sweep's curves to this file")
      ->type_name("FILE")
      ->needs(sweep);
  command
      ->add_option("--percentile", options.percentiles,
                   "Report this percentile of latency too, such as 99.9")
      ->type_name("P")
      ->allow_extra_args(false);
  command
      ->add_option("--deadline", options.deadline,
                   "Report the share of packets within this latency")
      ->type_name("TIME");
  command->add_option("--threads", options.threads, "Use this many threads (one for each CPU)")
      ->check(CLI::Range(1, 1024).description(""))
      ->type_name("N");
  if (which != Command::advise) {
    command->add_option("--seed", options.seed, "The simulation's seed (1)")->type_name("N");
    CLI::Option* packets =
        command->add_option("--packets", options.packets, "Simulate this many packets, such as 1e7")
            ->type_name("N");
    command
        ->add_option("--precision", options.precision,
                     "Simulate until each mean latency is this exact (1%)")
        ->type_name("SHARE")
        ->excludes(packets);
  }
  command->callback([&options, which, command] {
    options.command = which;
    command->count("FILE") > 0 ? run_study(options) : run_glance(options);
  });
  return command;
}

void add_glance(CLI::App& advise, StudyOptions& options) {
  CLI::Option* file = advise.get_option("FILE");
  file->description("A network file, or - for standard input. Without one: the local Open vSwitch");
  for (const char* flag : {"--sweep", "--percentile", "--deadline"})
    advise.get_option(flag)->needs(file);
  advise.add_option("--duration", options.duration, "How long to sample the switch (5s)")
      ->type_name("TIME")
      ->excludes(file);
  advise
      .add_option("--config", options.config,
                  "The daemon's configuration, for sources, objectives and stated values")
      ->type_name("FILE")
      ->excludes(file);
  advise.add_flag("--network", options.network, "Print the switch's fit as a network file instead")
      ->excludes(file)
      ->excludes("--json")
      ->excludes("--csv");
}

void add_studies(CLI::App& app, StudyOptions& options) {
  CLI::App* predict = add_study(app, options, Command::predict, "predict",
                                "Latency, loss and load of a described network");
  predict->add_flag("--compare", options.compare,
                    "Show every method that applies, beside a simulation");
  predict->footer(R"(Examples:
  sojourn predict configs/dpdk-host.yaml --set switches.vs.cores=4
  sojourn predict configs/mahmood.yaml --compare
  sojourn predict configs/dpdk-host.yaml --sweep switches.vs.arrivals=1Mpps:8Mpps:30 --svg load.svg)");
  CLI::App* advise = add_study(
      app, options, Command::advise, "advise",
      "The smallest allocations that meet the objectives, for a file or the local switch");
  add_glance(*advise, options);
  advise->footer(R"(Examples:
  sudo sojourn advise
  sojourn advise configs/dpdk-host.yaml --set objectives.latency=20us
  sojourn advise configs/dpdk-host.yaml --sweep switches.vs.arrivals=2Mpps:20Mpps:10 --csv)");
  add_study(app, options, Command::simulate, "simulate",
            "What predict reports, by simulating every packet")
      ->footer(R"(Examples:
  sojourn simulate configs/dpdk-host.yaml
  sojourn simulate configs/mahmood.yaml --packets 1e7 --seed 7 --json)");
}

void add_replay(CLI::App& app, ReplayOptions& options) {
  CLI::App* replay = app.add_subcommand(
      "replay", "Fit and advise on recorded counters, or on saved ovs-appctl output");
  replay
      ->add_option("FILE", options.files,
                   "Recordings, oldest first; or saved output, with any text around it")
      ->required()
      ->type_name("");
  replay
      ->add_option("--config", options.config,
                   "The daemon's configuration, for objectives and stated values")
      ->type_name("FILE");
  CLI::Option* json = replay->add_flag("--json", options.json, "Print one JSON document");
  replay->add_flag("--network", options.network, "Print the fit as a network file instead")
      ->excludes(json);
  replay
      ->add_option(
          "--elapsed", options.elapsed,
          "For saved output without a clock: the time between two, or since the clear before one")
      ->type_name("TIME");
  replay
      ->add_option("--tsc-frequency", options.tsc_frequency,
                   "Or the frequency of the host's cycle counter, such as 2.1GHz")
      ->type_name("HZ");
  replay->footer(R"(Examples:
  sojourn replay before.txt after.txt
  sojourn replay today.jsonl
  sojourn replay today.jsonl --network | sojourn predict - --set switches.ovs.arrivals=3Mpps)");
  replay->callback([&] { run_replay(options); });
}

void add_check(CLI::App& app, CheckOptions& options) {
  CLI::App* check = app.add_subcommand("check", "Validate a network file or a configuration");
  check->add_option("FILE", options.file, "The file, or - for standard input")
      ->required()
      ->type_name("");
  check->add_flag(
      "--serve", options.serve,
      "Allow what counters will supply to be left out, as any of the daemon's sections does");
  check->add_flag("--json", options.json, "Print one JSON document");
  check->footer("Example:\n  sojourn check configs/ovs-host.yaml");
  check->callback([&] { run_check(options); });
}

/// Messages repeat names, paths and arguments as they were given.
std::string shown(std::string_view message) {
  std::string text;
  for (const std::string_view line : split_lines(message))
    text += (text.empty() ? "" : "\n") + sojourn::visible(line);
  return text;
}

/// CLI11 would only say that a command is required.
void check_command(CLI::App& app, const std::string& word) {
  std::vector<std::string_view> names;
  for (const CLI::App* command : app.get_subcommands({})) names.emplace_back(command->get_name());
  if (word.starts_with('-') || std::ranges::find(names, word) != names.end()) return;
  const auto meant = sojourn::closest(word, names);
  throw sojourn::InputError("",
                            "unknown command '" + sojourn::printable(word) + "'; " +
                                (meant ? "did you mean '" + *meant + "'?" : "see sojourn --help"));
}

int run(int argc, char** argv) {
  CLI::App app(
      "sojourn tells how much more traffic a software switch or SDN controller can take,\n"
      "what delay and loss to expect, and how many cores and how much buffer to give it.\n",
      "sojourn");
  app.set_version_flag("--version", "sojourn " SOJOURN_VERSION);
  app.require_subcommand(1);
  app.failure_message([](const CLI::App* failed, const CLI::Error& error) {
    return shown(CLI::FailureMessage::simple(failed, error)) + "\n";
  });
  ServeOptions serve;
  StudyOptions study;
  ReplayOptions replay;
  CheckOptions check;
  add_serve(app, serve);
  add_studies(app, study);
  add_replay(app, replay);
  add_check(app, check);
  app.footer(R"(Examples:
  sojourn demo                           see it work; needs no switch and no root
  sudo sojourn advise                    the local Open vSwitch's headroom, in five seconds
  sudo sojourn serve                     keep watching it
  sojourn replay before.txt after.txt    diagnose a host from saved ovs-appctl output
  sojourn advise configs/dpdk-host.yaml  size a switch that is only described

Exit status: 0 when answered, 2 for bad input, 1 for any other failure.)");
  if (argc < 2) {
    std::cerr << app.help();
    return bad_input;
  }
  check_command(app, argv[1]);
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : bad_input;
  }
  return 0;
}

}  // namespace

int main(int argc, char** argv) {
  try {
    return run(argc, argv);
  } catch (const sojourn::InputError& error) {
    std::cerr << "sojourn: " << shown(error.what()) << "\n";
    return bad_input;
  } catch (const std::exception& error) {
    std::cerr << "sojourn: " << shown(error.what()) << "\n";
    return 1;
  }
}
