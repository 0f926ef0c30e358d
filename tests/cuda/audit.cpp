// After every test: no rule of the stand-in was broken, even where no status could say so, and nothing is left.
#include <doctest/doctest.h>

#include <cstdio>

#include "standin.hpp"

namespace {

struct Audit : doctest::IReporter {
  explicit Audit(const doctest::ContextOptions& /*options*/) {}

  void test_case_start(const doctest::TestCaseData& test) override { name = test.m_name; }
  void test_case_end(const doctest::CurrentTestCaseStats& /*stats*/) override {
    const std::vector<std::string>& violations = standin::controls().violations;
    const std::size_t leaked = standin::live_objects();
    if (violations.empty() && leaked == 0) return;
    for (const std::string& violation : violations) std::printf("%s: %s\n", name, violation.c_str());
    if (leaked > 0) std::printf("%s: %zu CUDA objects are left\n", name, leaked);
    std::fflush(stdout);
    std::_Exit(1);
  }

  // doctest asks for these too.
  void report_query(const doctest::QueryData& /*data*/) override {}
  void test_run_start() override {}
  void test_run_end(const doctest::TestRunStats& /*stats*/) override {}
  void test_case_reenter(const doctest::TestCaseData& /*test*/) override {}
  void test_case_exception(const doctest::TestCaseException& /*error*/) override {}
  void subcase_start(const doctest::SubcaseSignature& /*subcase*/) override {}
  void subcase_end() override {}
  void log_assert(const doctest::AssertData& /*data*/) override {}
  void log_message(const doctest::MessageData& /*data*/) override {}
  void test_case_skipped(const doctest::TestCaseData& /*test*/) override {}

  const char* name = "";
};

}  // namespace

REGISTER_LISTENER("audit", 1, Audit);
