cmake_minimum_required(VERSION 3.25)
project(tsvd VERSION 0.3.0 DESCRIPTION "Fast truncated SVD of sparse and dense matrices" LANGUAGES C CXX)

option(TSVD_IO "Build the file readers and writers, tsvd::io" ${PROJECT_IS_TOP_LEVEL})
option(TSVD_CLI "Build the tsvd command" ${TSVD_IO})
option(TSVD_CUDA "Build tsvd::cuda if the toolkit is found" ${PROJECT_IS_TOP_LEVEL})
option(TSVD_MPI "Build tsvd::mpi if MPI is found" ${PROJECT_IS_TOP_LEVEL})
option(TSVD_PYTHON "Build the Python module" OFF)
option(TSVD_TESTS "Build the tests, examples and benchmarks" OFF)
option(TSVD_UNITY "Compile short files together, since they spend their time on the same headers" ON)
option(TSVD_WERROR "Treat warnings as errors" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
add_compile_options("$<$<COMPILE_LANGUAGE:CXX>:-Wall;-Wextra;$<$<BOOL:${TSVD_WERROR}>:-Werror>>")
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
  add_compile_options($<$<COMPILE_LANGUAGE:CXX>:-Wno-restrict>)  # GCC bug 105329: false alarms in std::string
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND TSVD_UNITY)  # it takes the files that are compiled together for headers
  add_compile_options($<$<COMPILE_LANGUAGE:CXX>:-Wno-subobject-linkage>)
endif()
add_compile_options("$<$<CONFIG:>:-O2>")  # a parent project that names no build type still gets fast kernels

include(GNUInstallDirs)
include(cmake/dependencies.cmake)
include(cmake/blas-threads.cmake)

# Headers sit beside their sources, and are included as <tsvd/dsl/product.hpp> here as when installed.
file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/include/tsvd)
set(TSVD_LAYERS lib dsl algorithms api io)
foreach(layer IN LISTS TSVD_LAYERS)
  file(CREATE_LINK ${PROJECT_SOURCE_DIR}/${layer} ${PROJECT_BINARY_DIR}/include/tsvd/${layer} SYMBOLIC)
endforeach()
# The five headers that users name have no folder in their paths: <tsvd/tsvd.hpp> stands for api/tsvd.hpp.
foreach(header api/tsvd.hpp api/eigen.hpp api/cuda.hpp api/mpi.hpp io/io.hpp)
  cmake_path(GET header FILENAME name)
  file(CONFIGURE OUTPUT include/tsvd/${name} CONTENT "#pragma once\n\n#include <tsvd/${header}>\n")
  list(APPEND TSVD_USER_HEADERS ${PROJECT_BINARY_DIR}/include/tsvd/${name})
endforeach()

function(tsvd_library name)
  add_library(tsvd_${name} STATIC ${ARGN})
  add_library(tsvd::${name} ALIAS tsvd_${name})
  set_target_properties(tsvd_${name} PROPERTIES EXPORT_NAME ${name} UNITY_BUILD ${TSVD_UNITY} UNITY_BUILD_BATCH_SIZE 16)
endfunction()

# The work is done in the kernels. The code that calls them gains nothing from -O3 but twice the time to compile.
set(TSVD_AROUND_KERNELS $<$<CONFIG:Release>:-O2>)
file(GLOB_RECURSE sources CONFIGURE_DEPENDS algorithms/*.cpp)
add_library(tsvd_solver OBJECT ${sources} api/builtin.cpp api/entrance.cpp api/gpu.cpp api/job.cpp api/instances/cpu.cpp)
set_target_properties(tsvd_solver PROPERTIES UNITY_BUILD ${TSVD_UNITY} UNITY_BUILD_BATCH_SIZE 0)
target_compile_features(tsvd_solver PRIVATE cxx_std_20)
target_compile_options(tsvd_solver PRIVATE ${TSVD_AROUND_KERNELS})
target_compile_definitions(tsvd_solver PRIVATE TSVD_MODULE_FOLDER="../${CMAKE_INSTALL_LIBDIR}/tsvd")
target_include_directories(tsvd_solver PRIVATE ${PROJECT_BINARY_DIR}/include)
target_link_libraries(tsvd_solver PRIVATE fmt::fmt)

file(GLOB sources CONFIGURE_DEPENDS lib/*.cpp lib/cpu/*.cpp lib/host/*.cpp lib/input/*.cpp lib/system/*.cpp)
tsvd_library(tsvd ${sources} $<TARGET_OBJECTS:tsvd_solver>)
# These are long enough alone, and Highway includes a kernel's file once for each instruction set.
file(GLOB alone CONFIGURE_DEPENDS lib/cpu/sparse_*.cpp lib/cpu/tiles.cpp lib/host/dense_simd.cpp api/instances/cpu.cpp)
set_source_files_properties(${alone} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
set_target_properties(tsvd_tsvd PROPERTIES OUTPUT_NAME tsvd)
target_compile_features(tsvd_tsvd PUBLIC cxx_std_20)
target_include_directories(tsvd_tsvd PUBLIC
  $<BUILD_INTERFACE:${PROJECT_BINARY_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(tsvd_tsvd PUBLIC fmt::fmt PRIVATE tsvd::lapacke tsvd::highway OpenMP::OpenMP_CXX ${CMAKE_DL_LIBS})
# Register tiles need vectors of a size known at compile time, and these other targets add nothing.
target_compile_definitions(tsvd_tsvd PRIVATE
  "HWY_DISABLED_TARGETS=(HWY_SSSE3|HWY_SSE4|HWY_AVX3_DL|HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV)")

set(installed tsvd_tsvd)

if(TSVD_IO)
  include(cmake/io-dependencies.cmake)
  tsvd_find(fast_float fast_float/fast_float.h "" libfast-float-dev)
  file(GLOB sources CONFIGURE_DEPENDS io/*.cpp io/charts/*.cpp io/compare/*.cpp io/results/*.cpp)
  add_library(tsvd_around_readers OBJECT ${sources})
  set_target_properties(tsvd_around_readers PROPERTIES UNITY_BUILD ${TSVD_UNITY} UNITY_BUILD_BATCH_SIZE 0)
  target_compile_options(tsvd_around_readers PRIVATE ${TSVD_AROUND_KERNELS})
  target_compile_definitions(tsvd_around_readers PRIVATE TSVD_VERSION="${PROJECT_VERSION}")
  target_link_libraries(tsvd_around_readers PRIVATE tsvd::tsvd tsvd::archive)

  file(GLOB_RECURSE sources CONFIGURE_DEPENDS io/bytes/*.cpp io/formats/*.cpp)
  tsvd_library(io ${sources} $<TARGET_OBJECTS:tsvd_around_readers>)
  target_link_libraries(tsvd_io PUBLIC tsvd::tsvd
    PRIVATE tsvd::archive tsvd::zlib tsvd::matio tsvd::hdf5 tsvd::lzf tsvd::icu_detection tsvd::icu
    $<BUILD_INTERFACE:tsvd::fast_float>)
  list(APPEND installed tsvd_io)
endif()

if(TSVD_MPI)
  set(MPI_CXX_SKIP_MPICXX ON)
  find_package(MPI QUIET COMPONENTS CXX)
  if(MPI_CXX_FOUND)
    tsvd_library(mpi lib/mpi/ranks.cpp)
    target_link_libraries(tsvd_mpi PUBLIC tsvd::tsvd MPI::MPI_CXX)
    list(APPEND installed tsvd_mpi)
  endif()
endif()

if(TSVD_CUDA)
  include(cmake/cuda.cmake)
endif()
if(TSVD_CLI)
  add_subdirectory(cli)
endif()
if(TSVD_PYTHON)
  add_subdirectory(python)
endif()
if(TSVD_TESTS)
  enable_testing()
  include(cmake/mpi-tests.cmake)
  add_subdirectory(tests)
  add_subdirectory(examples)
  add_subdirectory(bench)
endif()
if(PROJECT_IS_TOP_LEVEL AND NOT SKBUILD)
  include(cmake/install.cmake)
endif()
