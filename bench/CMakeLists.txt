add_executable(bench-kernels EXCLUDE_FROM_ALL kernels.cpp)
target_link_libraries(bench-kernels PRIVATE tsvd::tsvd)
target_compile_options(bench-kernels PRIVATE -march=native -ffp-contract=fast)  # for the peak rate alone
