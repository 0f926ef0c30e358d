#include "command.hpp"

int main(int argc, char** argv) { return tsvd::cli::command(argc, argv); }
