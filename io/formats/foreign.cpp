#include <tsvd/io/formats/foreign.hpp>

#include <array>

namespace tsvd::detail {
namespace {

using namespace std::string_view_literals;

struct Foreign {
  std::string_view mark;  ///< the file's first bytes, or the end of a member's name
  const char* name;
  const char* conversion;
  std::size_t offset = 0;  ///< of those bytes
};

constexpr const char* from_sheet = R"(pandas.read_excel(FILE).to_csv("a.csv", index=False))";
constexpr const char* from_netcdf = R"(numpy.save("a.npy", xarray.open_dataset(FILE)[NAME]))";
constexpr const char* from_zarr =
    R"(numpy.save("a.npy", zarr.open(FILE)[:]), or anndata.read_zarr(FILE).write("a.h5ad"))";
constexpr const char* from_pickle = R"(numpy.save("a.npy", pandas.read_pickle(FILE)), if you trust it)";
constexpr const char* from_rds = R"(write.csv(readRDS(FILE), "a.csv") in R, or Matrix::writeMM if it is sparse)";

constexpr std::array by_first_bytes{
    Foreign{"PAR1\x15", "Parquet", R"(pandas.read_parquet(FILE).to_csv("a.csv"))"},
    Foreign{"ARROW1\0"sv, "Arrow's Feather", R"(pandas.read_feather(FILE).to_csv("a.csv"))"},
    Foreign{"\xd0\xcf\x11\xe0", "Excel's .xls", from_sheet},
    Foreign{"CDF\x01", "netCDF", from_netcdf},
    Foreign{"CDF\x02", "netCDF", from_netcdf},
    Foreign{"CDF\x05", "netCDF", from_netcdf},
    Foreign{"\0\0\0\0{\""sv, "safetensors", R"(numpy.savez("a.npz", **safetensors.numpy.load_file(FILE)))", 4},
    Foreign{"<stata_dta>", "Stata's .dta", R"(pandas.read_stata(FILE).to_csv("a.csv", index=False))"},
    Foreign{"\x80\x04\x95", "a pickle", from_pickle},
    Foreign{"\x80\x05\x95", "a pickle", from_pickle},
    Foreign{"X\n\0\0\0"sv, "R's .rds", from_rds},
    Foreign{"RDX2\nX", "R's .RData", R"(load(FILE); write.csv(NAME, "a.csv") in R)"},
    Foreign{"RDX3\nX", "R's .RData", R"(load(FILE); write.csv(NAME, "a.csv") in R)"},
};

constexpr std::array by_member{
    Foreign{"xl/workbook.xml", "Excel's .xlsx", from_sheet},
    Foreign{"META-INF/manifest.xml", "OpenDocument", from_sheet},
    Foreign{".zarray", "Zarr", from_zarr},
    Foreign{".zgroup", "Zarr", from_zarr},
    Foreign{"zarr.json", "Zarr", from_zarr},
    Foreign{"/data.pkl", "PyTorch's .pt", R"(numpy.save("a.npy", torch.load(FILE)))"},
};

[[noreturn]] void refuse_as(const std::string& file, const char* format, const char* conversion) {
  fail("{}: this is {}, which tsvd does not read; convert it with {}", file, format, conversion);
}

}  // namespace

void refuse_if_foreign(Source& source) {
  for (const Foreign& format : by_first_bytes) {
    const std::size_t end = format.offset + format.mark.size();
    const std::string_view head = source.peek(static_cast<Index>(end));
    if (head.size() == end && head.ends_with(format.mark)) refuse_as(source.name, format.name, format.conversion);
  }
}

void refuse_if_foreign(const Source& source, const std::vector<Candidate>& members) {
  for (const Candidate& member : members)
    for (const Foreign& format : by_member)
      if (member.name.ends_with(format.mark)) refuse_as(source.name, format.name, format.conversion);
}

void refuse_other_hdf5(const std::string& file, bool is_netcdf) {
  if (is_netcdf) refuse_as(file, "netCDF", from_netcdf);
  fail(R"({}: HDF5 is read only as .h5ad, 10x Genomics' .h5 or MATLAB's version 7.3; convert any other with )"
       R"(numpy.save("a.npy", h5py.File(FILE)[NAME]))",
       file);
}

}  // namespace tsvd::detail
