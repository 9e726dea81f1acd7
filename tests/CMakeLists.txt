find_package(Catch2 CONFIG REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS unit/*.cpp)
add_executable(unit_tests ${sources})
target_include_directories(unit_tests PRIVATE . ${PROJECT_SOURCE_DIR}/lib)
target_compile_definitions(unit_tests PRIVATE SOJOURN_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
# The time goes into the library, so optimising the assertions would only slow the build.
target_compile_options(unit_tests PRIVATE -O0)
target_link_libraries(unit_tests PRIVATE sojourn_daemon Catch2::Catch2WithMain)

if(SOJOURN_SANITIZE)
  add_test(NAME unit COMMAND unit_tests "~[slow]")
else()
  add_test(NAME unit COMMAND unit_tests)
endif()

add_subdirectory(bench)
