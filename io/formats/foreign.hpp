// Formats that tsvd knows by sight and does not read. Each is refused by its name, with a line that converts it.
#pragma once

#include <tsvd/io/bytes/source.hpp>
#include <tsvd/io/formats/choose.hpp>

namespace tsvd::detail {

/// Refuses a file whose first bytes are those of such a format.
void refuse_if_foreign(Source& source);

/// The same for an archive or a folder, by the names of its members.
void refuse_if_foreign(const Source& source, const std::vector<Candidate>& members);

/// Refuses HDF5 that is none of the kinds that are read.
[[noreturn]] void refuse_other_hdf5(const std::string& file, bool is_netcdf);

}  // namespace tsvd::detail
