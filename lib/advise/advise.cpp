#include "sojourn/advise.hpp"

#include "advise/resize.hpp"
#include "advise/sizing.hpp"
#include "network/domains.hpp"
#include "sojourn/predict.hpp"

namespace sojourn {

Report advise(const Network& network, const Questions& questions) {
  Report report = predict(network, questions);
  for (const Network& domain : domains(network)) {
    for (const auto& [name, device] : domain.switches) {
      report.switches.at(name).advice = advise_switch(isolate(domain, name, report), name, {});
    }
    for (const auto& [name, controller] : domain.controllers) {
      report.controllers.at(name).workers = size_workers(domain, name);
    }
  }
  return report;
}

}  // namespace sojourn
