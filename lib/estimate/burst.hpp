#pragma once

#include "sojourn/network.hpp"

namespace sojourn {

/// The mean train length at which the model gives a polling switch the observed mean batch,
/// starting from the switch's own. Batches say little about trains once the cores are always busy.
double fit_burst(Switch device, double observed_batch);

}  // namespace sojourn
