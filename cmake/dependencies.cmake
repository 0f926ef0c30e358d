# What tsvd::tsvd needs. The installed package reads this file too.

# Conda's compilers go with its own libraries, which must not be mixed with the system's.
string(FIND "${CMAKE_CXX_COMPILER}" "$ENV{CONDA_PREFIX}/bin/" tsvd_conda_at)
if(DEFINED ENV{CONDA_PREFIX} AND tsvd_conda_at EQUAL 0)
  list(APPEND CMAKE_PREFIX_PATH $ENV{CONDA_PREFIX})
endif()

function(tsvd_require found what package)
  if(NOT ${found})
    message(FATAL_ERROR "tsvd needs ${what}. On Debian or Ubuntu: sudo apt-get install ${package}\n"
                        "Without root: conda env create -f environment.yml && conda activate tsvd")
  endif()
endfunction()

# Defines tsvd::NAME for a library that may come without a CMake package. Further arguments are subfolders to search.
function(tsvd_find name header library package)
  if(TARGET tsvd::${name})
    return()
  endif()
  find_path(TSVD_${name}_INCLUDE ${header} PATH_SUFFIXES ${ARGN})
  tsvd_require(TSVD_${name}_INCLUDE ${header} ${package})
  add_library(tsvd::${name} INTERFACE IMPORTED GLOBAL)
  target_include_directories(tsvd::${name} INTERFACE ${TSVD_${name}_INCLUDE})
  if(library)
    find_library(TSVD_${name}_LIBRARY ${library} PATH_SUFFIXES ${ARGN})
    tsvd_require(TSVD_${name}_LIBRARY lib${library} ${package})
    target_link_libraries(tsvd::${name} INTERFACE ${TSVD_${name}_LIBRARY})
  endif()
endfunction()

find_package(fmt QUIET GLOBAL)
tsvd_require(fmt_FOUND fmt libfmt-dev)
find_package(OpenMP QUIET COMPONENTS CXX GLOBAL)
tsvd_require(OpenMP_CXX_FOUND OpenMP libomp-dev)
tsvd_find(highway hwy/highway.h hwy libhwy-dev)

if(NOT TARGET tsvd::lapacke)
  tsvd_find(lapacke lapacke.h lapacke "liblapacke-dev libopenblas-openmp-dev")
  # An OpenBLAS on OpenMP keeps to our thread count. Debian has it in a folder of its own, beside the default one.
  cmake_path(REPLACE_FILENAME TSVD_lapacke_LIBRARY openblas-openmp OUTPUT_VARIABLE tsvd_openblas_folder)
  find_library(TSVD_OPENBLAS openblas PATHS ${tsvd_openblas_folder} NO_DEFAULT_PATH NO_CMAKE_FIND_ROOT_PATH)
  if(TSVD_OPENBLAS)
    target_link_libraries(tsvd::lapacke INTERFACE ${TSVD_OPENBLAS})
  endif()
endif()
