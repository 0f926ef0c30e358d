add_executable(bench-kernels EXCLUDE_FROM_ALL kernels.cpp)
target_link_libraries(bench-kernels PRIVATE tsvd::tsvd)
target_compile_options(bench-kernels PRIVATE -march=native -ffp-contract=fast)  # for the peak rate alone

if(TARGET tsvd::cuda)
  add_executable(gpu-timings EXCLUDE_FROM_ALL gpu/timings.cpp)
  target_link_libraries(gpu-timings PRIVATE tsvd::cuda tsvd::io)
  set_target_properties(gpu-timings PROPERTIES CUDA_RUNTIME_LIBRARY None)
endif()
