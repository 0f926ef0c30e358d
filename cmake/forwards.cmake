# Generates the headers that only include others: the five that users name, and every path that a release had and that
# has moved since. They are written under the build folder, and installed beside the real ones.
set(TSVD_FORWARDS ${PROJECT_BINARY_DIR}/forwards)

function(tsvd_forward path)
  list(TRANSFORM ARGN REPLACE "(.+)" "#include <tsvd/\\1.hpp>\n" OUTPUT_VARIABLE lines)
  list(JOIN lines "" lines)
  file(CONFIGURE OUTPUT ${TSVD_FORWARDS}/tsvd/${path}.hpp CONTENT "#pragma once\n\n${lines}")
endfunction()

foreach(name tsvd eigen io cuda mpi)
  tsvd_forward(${name} api/${name})
endforeach()

foreach(name input storage compact standardize)
  tsvd_forward(lib/${name} lib/input/${name})
endforeach()
foreach(name memory parallel)
  tsvd_forward(lib/${name} lib/system/${name})
endforeach()
tsvd_forward(lib/stack lib/input/row_tiles)

foreach(name builtin compare)
  tsvd_forward(front/${name} api/${name})
endforeach()
foreach(name budget job output)
  tsvd_forward(front/${name} api/fronts/${name})
endforeach()
