# Each example is also a test, which checks what it prints.
function(example name library expected)
  add_executable(example-${name} ${name}.cpp)
  set_target_properties(example-${name} PROPERTIES OUTPUT_NAME ${name})
  target_link_libraries(example-${name} PRIVATE ${library})
  target_compile_options(example-${name} PRIVATE -O0)  # the work is done in the library
  add_test(NAME examples/${name} COMMAND ${ARGN} $<TARGET_FILE:example-${name}>)
  set_tests_properties(examples/${name} PROPERTIES PASS_REGULAR_EXPRESSION "${expected}"
    ENVIRONMENT "OMPI_ALLOW_RUN_AS_ROOT=1;OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1;OMPI_MCA_rmaps_base_oversubscribe=1")
endfunction()

example(first tsvd::tsvd "sigma = 6.708204, 2.236068. v1 starts with 0.707107\n1 value")
example(matrix_free tsvd::tsvd "sigma_1 = 1.9999383153")
example(fused_operator tsvd::tsvd "sigma_1 = 1.9999383153. fused: true")
example(own_device tsvd::tsvd "sigma = 100.000000, 99.000000. v1 ends with 1.000000")
example(eigen "tsvd::tsvd;Eigen3::Eigen" "restored: true. sigma_1 = 6.7082, 6.7082, 6.7082, 13.4164")
example(strategy tsvd::io "widest gap .* 5 of 5")
example(implicit_restart tsvd::io "gram: sigma_4 = 7.07945784 after [1-9].*lanczos: sigma_4 = 7.07945784 after [1-9]")
example(power_iteration tsvd::io "sigma = 10.00000000, 7.07945784")
example(own_driver tsvd::io "sigma_1 = 10.00000000. orthonormal: true")
if(TARGET tsvd::mpi)
  example(mpi tsvd::mpi "100 rows, 50 of them here. sigma_1 = 28.284271" ${MPIEXEC_EXECUTABLE} -n 3)
endif()
