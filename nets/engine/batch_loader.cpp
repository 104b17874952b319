// A GPU's batches go round a ring of pinned buffers. The loader's thread fills a buffer, the
// training thread queues its copy and an event, and the loader's thread waits for that event before
// it fills the buffer again. That wait also keeps the host from running far ahead of the GPU.
#include <pith/nets/engine/batch_loader.hpp>

#include <array>
#include <condition_variable>
#include <cstring>
#include <exception>
#include <map>
#include <mutex>
#include <string>
#include <thread>
#include <utility>

#include <pith/kernels/cuda/streams.hpp>
#include <pith/nets/engine/launch.hpp>
#include <pith/nets/engine/worker.hpp>

namespace pith::nets {
namespace {

class DirectLoader final : public BatchLoader {
 public:
  explicit DirectLoader(Engine& engine) : engine_(engine) {}

  void start(std::size_t /*count*/, Make make) override {
    make_ = std::move(make);
    taken_ = 0;
  }
  Batch next() override { return make_(engine_, taken_++); }
  void stop() noexcept override { make_ = nullptr; }

 private:
  Engine& engine_;
  Make make_;
  std::size_t taken_ = 0;
};

#if PITH_WITH_CUDA

namespace cuda = kernels::cuda;

/// Where a batch's labels and tensors lie in one block, so that one copy moves them all.
class Layout {
 public:
  Layout(Engine& engine, const Batch& sample, std::int64_t most_trees) : most_trees_(most_trees) {
    constexpr std::int64_t kAlignment = 64;  // In floats.
    std::int64_t end = kernels::round_up(most_trees, kAlignment);
    for (const auto& [name, tensor] : sample.tensors) {
      const std::int64_t rows = tensor.rows() / sample.size;
      places_[name] = {end, rows, tensor.columns(), tensor.has_coordinates};
      end += kernels::round_up(most_trees * rows * tensor.columns(), kAlignment);
    }
    block_ = engine.allocate(1, end);
  }

  [[nodiscard]] void* device_block() const { return block_.data(); }
  [[nodiscard]] std::size_t bytes() const { return block_.span().size_bytes(); }

  void pack(const Batch& batch, std::byte* to) const {
    require(batch.size <= most_trees_ && batch.labels.size() == batch.size,
            "a batch does not fit its loader");
    std::memcpy(to, batch.labels.data(), batch.labels.span().size_bytes());
    for (const auto& [name, place] : places_) {
      const Matrix& values = batch.at(name).value;
      require(values.size() == batch.size * place.rows * place.columns,
              "the trees of a batch differ in shape");
      std::memcpy(to + place.first * sizeof(float), values.data(), values.span().size_bytes());
    }
  }

  [[nodiscard]] Batch on_device(std::int64_t trees) const {
    Batch batch{.size = trees, .labels = block_.view(0, trees, 1).as<std::int32_t>()};
    for (const auto& [name, place] : places_) {
      batch.tensors[name] = as_coordinates(
          {block_.view(place.first, trees * place.rows, place.columns)}, place.has_coordinates);
    }
    return batch;
  }

 private:
  struct Place {
    std::int64_t first = 0;
    std::int64_t rows = 0;  ///< For each tree.
    std::int64_t columns = 0;
    bool has_coordinates = false;
  };

  std::int64_t most_trees_;
  std::map<std::string, Place> places_;
  Matrix block_;
};

class PrefetchingLoader final : public BatchLoader {
 public:
  PrefetchingLoader(Engine& engine, std::int64_t most_trees)
      : engine_(engine),
        most_trees_(most_trees),
        // One core is left to the training thread.
        host_context_(host_context(engine.context(), std::max(engine.context().threads() - 1, 1))),
        host_(host_context_) {}
  PrefetchingLoader(const PrefetchingLoader&) = delete;
  PrefetchingLoader& operator=(const PrefetchingLoader&) = delete;
  ~PrefetchingLoader() override { stop(); }

  void start(std::size_t count, Make make) override {
    stop();
    if (!layout_) allocate(make(host_, 0));
    filled_ = 0;
    taken_ = 0;
    stopping_ = false;
    failure_ = nullptr;
    thread_ = std::thread([this, count, make = std::move(make)] {
      try {
        fill_buffers(count, make);
      } catch (...) {
        update([&] { failure_ = std::current_exception(); });
      }
    });
  }

  Batch next() override {
    {
      std::unique_lock lock(mutex_);
      changed_.wait(lock, [&] { return filled_ > taken_ || failure_; });
      if (filled_ == taken_) std::rethrow_exception(failure_);
    }
    const PinnedBuffer& buffer = buffers_[taken_ % kBuffers];
    const Context& context = engine_.context();
    detail::on_device(context, [&] {
      cuda::upload_async(layout_->device_block(), buffer.bytes.get(), layout_->bytes(),
                         context.stream());
      cuda::record(buffer.copied.get(), context.stream());
    });
    Batch batch = layout_->on_device(buffer.trees);
    update([&] { ++taken_; });
    return batch;
  }

  void stop() noexcept override {
    if (!thread_.joinable()) return;
    update([&] { stopping_ = true; });
    thread_.join();
  }

 private:
  static constexpr std::size_t kBuffers = 2;

  struct PinnedBuffer {
    std::shared_ptr<std::byte> bytes;
    std::shared_ptr<CUevent_st> copied;
    std::int64_t trees = 0;
  };

  void allocate(const Batch& sample) {
    auto layout = std::make_unique<Layout>(engine_, sample, most_trees_);
    for (PinnedBuffer& buffer : buffers_) {
      detail::on_device(engine_.context(), [&] {
        buffer = {cuda::allocate_pinned(layout->bytes()), cuda::create_event()};
      });
      std::memset(buffer.bytes.get(), 0, layout->bytes());
    }
    layout_ = std::move(layout);
  }

  void fill_buffers(std::size_t count, const Make& make) {
    for (std::size_t i = 0; i < count; ++i) {
      const Batch batch = make(host_, i);
      {
        std::unique_lock lock(mutex_);
        changed_.wait(lock, [&] { return i < taken_ + kBuffers || stopping_; });
        if (stopping_) return;
      }
      PinnedBuffer& buffer = buffers_[i % kBuffers];
      detail::on_device(engine_.context(), [&] { cuda::synchronize(buffer.copied.get()); });
      layout_->pack(batch, buffer.bytes.get());
      buffer.trees = batch.size;
      update([&] { ++filled_; });
    }
  }

  template <typename Change>
  void update(const Change& change) {
    const std::lock_guard lock(mutex_);
    change();
    changed_.notify_all();
  }

  Engine& engine_;
  std::int64_t most_trees_;
  Context host_context_;
  Engine host_;
  std::unique_ptr<Layout> layout_;
  std::array<PinnedBuffer, kBuffers> buffers_;

  std::mutex mutex_;
  std::condition_variable changed_;
  std::size_t filled_ = 0;  ///< Batches of this run that have been written to a buffer.
  std::size_t taken_ = 0;   ///< Batches whose copy has been queued.
  bool stopping_ = false;
  std::exception_ptr failure_;
  std::thread thread_;
};

#endif

}  // namespace

std::unique_ptr<BatchLoader> make_batch_loader(Engine& engine,
                                               [[maybe_unused]] std::int64_t most_trees) {
#if PITH_WITH_CUDA
  if (engine.context().backend() == Backend::cuda) {
    return std::make_unique<PrefetchingLoader>(engine, most_trees);
  }
#endif
  return std::make_unique<DirectLoader>(engine);
}

}  // namespace pith::nets
