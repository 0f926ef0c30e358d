tsvd_find(cli11 CLI/CLI.hpp "" libcli11-dev)
tsvd_find(json nlohmann/json.hpp "" nlohmann-json3-dev)

add_library(tsvd_command OBJECT arguments.cpp command.cpp ctrl_c.cpp outputs.cpp print.cpp signals.cpp)
target_link_libraries(tsvd_command PUBLIC tsvd::io PRIVATE tsvd::cli11 tsvd::json)
target_compile_definitions(tsvd_command PRIVATE TSVD_VERSION="${PROJECT_VERSION}")
set_target_properties(tsvd_command PROPERTIES UNITY_BUILD ${TSVD_UNITY})
target_compile_options(tsvd_command PRIVATE $<$<CONFIG:Release>:-O1>)  # slow to compile, and never hot

if(SKBUILD)  # a wheel has the command inside its extension module
  return()
endif()

add_executable(tsvd-demo demo.cpp)
target_link_libraries(tsvd-demo PRIVATE tsvd::tsvd)
set_target_properties(tsvd-demo PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

function(tsvd_command name main)
  add_executable(${name} ${main})
  target_link_libraries(${name} PRIVATE tsvd_command ${ARGN})
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR} INSTALL_RPATH_USE_LINK_PATH ON)
  install(TARGETS ${name})
endfunction()

tsvd_command(tsvd main.cpp)
if(TARGET tsvd::mpi)
  tsvd_command(tsvd-mpi main_mpi.cpp tsvd::mpi)
endif()
