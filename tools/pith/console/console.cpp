#include <pith/tools/pith/console/console.hpp>

#include <cstdio>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include <fmt/core.h>

#include <pith/tools/pith/command_line/command.hpp>
#include <pith/tools/pith/console/progress.hpp>

namespace pith::tools {
namespace {

class Console {
 public:
  void show(const Event& event) {
    switch (event.kind) {
      case Event::Kind::started:
        bar_.emplace(std::string(event.text), event.total);
        done_ = 0;
        return;
      case Event::Kind::progress:
        if (event.done >= event.total) bar_.reset();
        if (bar_) bar_->advance(event.done - done_, std::string(event.detail));
        done_ = event.done;
        return;
      case Event::Kind::warning:
        return print_warning(event.text);
      case Event::Kind::status:
        return print_over_bar(with_flag_names(event.text));
      case Event::Kind::result:
        bar_.reset();
        fmt::print("{}\n", event.text);
        std::fflush(stdout);
    }
  }

 private:
  std::optional<Progress> bar_;
  std::size_t done_ = 0;
};

}  // namespace

Callback console() {
  return Callback(
      [shared = std::make_shared<Console>()](const Event& event) { shared->show(event); });
}

void print_warning(std::string_view warning) {
  print_over_bar("pith: warning: " + with_flag_names(warning));
}

}  // namespace pith::tools
