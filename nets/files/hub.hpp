/// Finds pretrained weights in the cache of the Hugging Face Hub, and downloads them into it. The
/// cache and the environment variables are those of the Python package huggingface_hub.
#pragma once

#include <filesystem>
#include <string>

#include <pith/datasets/core/callback.hpp>

namespace pith::nets {

/// The file that `name` stands for. "hf:OWNER/NAME" or "hf:OWNER/NAME@REVISION" is that model's
/// model.safetensors, which is downloaded unless the cache has the revision's current file. If the
/// hub cannot be asked, the cached file is taken. Any other text is a path, and nothing is sent.
///
/// Throws invalid_argument for a malformed name, and io_failure, with what to do, if the file
/// cannot be had. The cache gets whole files only.
std::filesystem::path find_weights(const std::string& name, const Callback& callback = {});

}  // namespace pith::nets
