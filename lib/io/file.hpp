#pragma once

#include <memory>
#include <string>
#include <string_view>

#include <tsvd/lib/block.hpp>

namespace tsvd::detail {

/// An open file. Errors name it and give the system's reason.
class File {
 public:
  /// For reading; "-" is standard input.
  static std::shared_ptr<File> open(const std::string& path);
  /// In TMPDIR, and without a name, so that it goes away however the process ends.
  static std::shared_ptr<File> temporary();

  File(int descriptor, std::string name) : descriptor_(descriptor), name_(std::move(name)) {}
  File(const File&) = delete;
  File& operator=(const File&) = delete;
  ~File();

  int descriptor() const { return descriptor_; }
  const std::string& name() const { return name_; }
  /// -1 unless it is a regular file.
  Index size() const;

  /// Up to that many bytes from the current position; 0 at the end.
  Index read(void* to, Index bytes) const;
  /// Exactly that many, or an error.
  void read_at(Index offset, void* to, Index bytes) const;
  /// Asks the system to fetch these bytes while we compute.
  void read_ahead(Index offset, Index bytes) const;
  void write_at(Index offset, const void* from, Index bytes) const;
  void append(const void* from, Index bytes) { write_at(end_, from, bytes), end_ += bytes; }

 private:
  int descriptor_;
  std::string name_;
  Index end_ = 0;
};

/// A new version of `path`, written beside it. The old one stays whole until `commit`.
class Replacement {
 public:
  explicit Replacement(const std::string& path);
  Replacement(const Replacement&) = delete;
  Replacement& operator=(const Replacement&) = delete;
  ~Replacement();

  void write(std::string_view bytes) { file_->append(bytes.data(), std::ssize(bytes)); }
  void commit();

 private:
  std::string path_, draft_;
  std::unique_ptr<File> file_;
};

}  // namespace tsvd::detail
