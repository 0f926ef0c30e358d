// libFuzzer on the parsers. Any input must give a matrix or an InputError. See run.sh.
#include <tsvd/io/formats/formats.hpp>
#include <tsvd/lib/input/storage.hpp>

using namespace tsvd;
using namespace tsvd::detail;

namespace {

Source source_of(std::string_view input) {
  auto fill = [unread = input](char* to, Index bytes) mutable {
    const std::size_t count = unread.copy(to, bytes);
    unread.remove_prefix(count);
    return static_cast<Index>(count);
  };
  return {"input", fill, std::ssize(input)};
}

/// Scanning touches every entry, so the sanitizers see any array that a parser has left too short.
void read_and_scan(Format format, Source& bytes, const ReadOptions& options) {
  if (format == Format::mat) return;  // that parser is matio's, not ours
  const auto scan_if_small = [](const auto& A) {
    constexpr Index most_lines = 1'000'000;  // a few bytes can declare a matrix that takes long to scan
    if (A.rows() + A.cols() < most_lines) scan(A, /*threads=*/1);
  };
  const Loaded loaded = read_whole(format, bytes, options);
  std::visit(scan_if_small, loaded.stored);
}

/// The input's length chooses the flags, so that an input stays a file that the command can be run on.
TableOptions table_options(std::size_t size) {
  const std::vector<TableOptions> choices{
      {},
      {},
      {},
      {.triples = true},
      {.header = true, .triples = true, .drop = {"2"}, .missing = Missing::drop_rows},
      {.header = false, .label = "-1", .missing = Missing::mean},
      {.ids = {"a"}, .drop = {"2-3"}, .missing = Missing::drop_rows},
      {.label = "a"}};
  return choices[size % choices.size()];
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  Source source = source_of({reinterpret_cast<const char*>(data), size});
  const ReadOptions options{.threads = 1, .table = table_options(size)};
  try {
    locate(source, options, [&](Format format, Source& bytes) { read_and_scan(format, bytes, options); });
  } catch (const InputError&) {
    return 0;  // a refusal is a right answer
  }
  return 0;
}
