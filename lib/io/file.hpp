// Files that are open, and files that are replaced in one step.
#pragma once

#include <memory>
#include <string>
#include <string_view>

#include <tsvd/lib/block.hpp>

namespace tsvd::detail {

/// An open file. Errors name it and give the system's reason.
class File {
 public:
  /// Opens a file for reading. The path "-" is standard input.
  static std::shared_ptr<File> open(const std::string& path);
  /// A new file in TMPDIR. It has no name, so that it goes away however the process ends.
  static std::shared_ptr<File> temporary();
  /// The same with a name, which is removed when the file is closed.
  static std::shared_ptr<File> named_temporary();

  File(int descriptor, std::string name) : descriptor_(descriptor), name_(std::move(name)) {}
  File(const File&) = delete;
  File& operator=(const File&) = delete;
  ~File();

  int descriptor() const { return descriptor_; }
  const std::string& name() const { return name_; }
  /// The size in bytes, or -1 unless this is a regular file.
  Index size() const;

  /// Reads up to `bytes` from the current position. Returns how many were read, which is 0 at the end.
  Index read(void* to, Index bytes) const;
  /// Reads exactly `bytes`, or throws.
  void read_at(Index offset, void* to, Index bytes) const;
  /// Asks the system to fetch these bytes while we compute.
  void read_ahead(Index offset, Index bytes) const;
  void write_at(Index offset, const void* from, Index bytes) const;
  /// Writes after the bytes that were appended before.
  void append(const void* from, Index bytes);

 private:
  int descriptor_;
  std::string name_;
  Index appended_ = 0;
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
  std::string path_;
  std::string draft_;  ///< where the new version is until `commit`
  std::unique_ptr<File> file_;
};

}  // namespace tsvd::detail
