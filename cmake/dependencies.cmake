# What tsvd::tsvd needs. The installed package reads this file too.

function(tsvd_require found what package)
  if(NOT ${found})
    message(FATAL_ERROR "tsvd needs ${what}. On Debian or Ubuntu: sudo apt-get install ${package}")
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
  # An OpenBLAS on OpenMP shares our threads. One on pthreads would spin its own against them.
  find_library(TSVD_OPENBLAS openblas PATHS /usr/lib/${CMAKE_LIBRARY_ARCHITECTURE}/openblas-openmp NO_DEFAULT_PATH)
  if(TSVD_OPENBLAS)
    target_link_libraries(tsvd::lapacke INTERFACE ${TSVD_OPENBLAS})
  endif()
endif()
