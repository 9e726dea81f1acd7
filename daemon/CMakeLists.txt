add_executable(sojourn main.cpp)
target_link_libraries(sojourn PRIVATE libsojourn)
