# A release's examples, against an installed tsvd. RELEASE is its source folder.
cmake_minimum_required(VERSION 3.25)
project(compatibility CXX)
find_package(tsvd REQUIRED COMPONENTS io OPTIONAL_COMPONENTS mpi cuda)
find_package(Eigen3 REQUIRED NO_MODULE)

enable_testing()
include(../../cmake/mpi-tests.cmake)
add_subdirectory(${RELEASE}/examples examples)
