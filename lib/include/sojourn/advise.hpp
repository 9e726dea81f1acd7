#pragma once

#include "sojourn/network.hpp"
#include "sojourn/report.hpp"

namespace sojourn {

/// What `predict` reports, with the smallest cores, rings, buffers and workers that meet the
/// network's objectives, each with all else unchanged, and the highest rate that still does.
/// Throws InputError as `predict` does.
Report advise(const Network& network, const Questions& questions = {});

}  // namespace sojourn
