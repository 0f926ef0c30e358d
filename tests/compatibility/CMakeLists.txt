# A release's examples, and an include of each of its headers, against an installed tsvd. RELEASE is its source folder.
cmake_minimum_required(VERSION 3.25)
project(compatibility CXX)
find_package(tsvd REQUIRED COMPONENTS io OPTIONAL_COMPONENTS mpi cuda)
find_package(Eigen3 REQUIRED NO_MODULE)

enable_testing()
add_subdirectory(${RELEASE}/examples examples)

file(GLOB_RECURSE headers RELATIVE ${RELEASE} ${RELEASE}/lib/*.hpp ${RELEASE}/dsl/*.hpp ${RELEASE}/algorithms/*.hpp
     ${RELEASE}/front/*.hpp ${RELEASE}/include/*.hpp)
list(TRANSFORM headers REPLACE "^include/tsvd/" "")
list(FILTER headers EXCLUDE REGEX "cuda/launch")  # only nvcc compiles it
add_library(headers OBJECT ${PROJECT_BINARY_DIR}/headers.cpp)
target_link_libraries(headers PRIVATE tsvd::io Eigen3::Eigen)
foreach(part mpi cuda)
  if(TARGET tsvd::${part})
    target_link_libraries(headers PRIVATE tsvd::${part})
  else()
    list(FILTER headers EXCLUDE REGEX ${part})
  endif()
endforeach()
list(TRANSFORM headers REPLACE "(.+)" "#include <tsvd/\\1>\n")
file(WRITE ${PROJECT_BINARY_DIR}/headers.cpp ${headers})
