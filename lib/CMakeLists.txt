find_package(Eigen3 3.4 CONFIG REQUIRED)
find_package(yaml-cpp CONFIG REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_library(libsojourn ${sources})
unite_by_folder(libsojourn)
add_library(sojourn::sojourn ALIAS libsojourn)
set_target_properties(libsojourn PROPERTIES OUTPUT_NAME sojourn POSITION_INDEPENDENT_CODE ON)
target_include_directories(libsojourn PUBLIC include PRIVATE .)
target_compile_features(libsojourn PUBLIC cxx_std_20)
target_compile_options(libsojourn PRIVATE -fno-math-errno -fno-semantic-interposition)
target_link_libraries(libsojourn PRIVATE
  Eigen3::Eigen fmt::fmt nlohmann_json::nlohmann_json
  $<IF:$<TARGET_EXISTS:yaml-cpp::yaml-cpp>,yaml-cpp::yaml-cpp,yaml-cpp>)
