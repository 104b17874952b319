/// Keeps a released include path working.
#pragma once

#include <pith/datasets/sets/dataset.hpp>
