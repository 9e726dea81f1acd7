#pragma once

// Bounds on input, each far above real use. They keep the solvers' work and numbers finite.

namespace sojourn::limits {

inline constexpr int switches = 100'000;
inline constexpr int cores = 1024;
inline constexpr int ports = 4096;
inline constexpr int queues = 1024;
inline constexpr int ring = 1 << 20;
inline constexpr int batch = 4096;
inline constexpr int buffer = 65'536;
inline constexpr int workers = 4096;
inline constexpr double shortest_time = 1e-12;
inline constexpr double longest_time = 1e6;
inline constexpr double rate = 1e12;
inline constexpr double scv = 1e4;
inline constexpr double burst = 1e4;

}  // namespace sojourn::limits
