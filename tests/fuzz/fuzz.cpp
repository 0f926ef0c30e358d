// libFuzzer on the parsers. Any input must give a matrix or an InputError. See run.sh.
#include <tsvd/lib/input/storage.hpp>
#include <tsvd/lib/io/formats.hpp>

using namespace tsvd;
using namespace tsvd::detail;

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  std::string_view left(reinterpret_cast<const char*>(data), size);
  Source source(
      "input",
      [&](char* to, Index bytes) {
        const std::size_t count = left.copy(to, bytes);
        return left.remove_prefix(count), static_cast<Index>(count);
      },
      static_cast<Index>(size));
  try {
    locate(source, "", [](Format format, Source& bytes) {
      if (format == Format::mat) return;  // matio's
      std::visit(
          [](const auto& A) {
            if (A.rows() + A.cols() < 1'000'000) scan(A, 1);
          },
          read_whole(format, bytes, {.threads = 1}).stored);
    });
  } catch (const InputError&) {
    return 0;
  }
  return 0;
}
