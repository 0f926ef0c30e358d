// Counts from 10x Genomics' Cell Ranger, as a folder or as .h5. Both store features by cells, and are read with the
// cells as rows. `variable` names a type of feature or a genome, and is Gene Expression by default.
#pragma once

#include <tsvd/io/formats/formats.hpp>
#include <tsvd/io/formats/hdf5/hdf5.hpp>

namespace tsvd::detail {

Listing parse_cell_ranger_folder(const std::string& folder, const ReadOptions& options, const EmitEntry& emit);

bool is_cell_ranger_h5(const Hdf5Node& root);
Listing parse_cell_ranger_h5(const Hdf5Node& root, const ReadOptions& options, const EmitEntry& emit);

}  // namespace tsvd::detail
