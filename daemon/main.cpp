#include <fstream>
#include <iostream>
#include <sstream>

#include "sojourn/error.hpp"
#include "sojourn/network_file.hpp"
#include "sojourn/predict.hpp"
#include "sojourn/simulate.hpp"

int main(int argc, char** argv) try {
  if (argc < 3) return 2;
  std::ostringstream text;
  text << std::ifstream(argv[2]).rdbuf();
  const auto network = sojourn::parse_network(text.str(), {.file_name = argv[2]});
  const bool simulate = argv[1] == std::string("simulate");
  std::cout << to_json(simulate ? sojourn::simulate(network) : sojourn::predict(network)) << "\n";
} catch (const sojourn::InputError& error) {
  std::cerr << error.what() << "\n";
  return 2;
}
