/// Keeps a released include path working.
#pragma once

#include <pith/datasets/io/images/image_file.hpp>
