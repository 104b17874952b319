/// One reader and one writer for each format. Readers fill `coordinates` and leave `points` to
/// parse_cloud(). Their errors do not name the file.
#pragma once

#include <pith/datasets/core/point_cloud.hpp>
#include <pith/datasets/io/input.hpp>

namespace pith {
class OutputFile;
}

namespace pith::formats {

/// Picks the reader by the content, and fills in the cloud's `points`, in metres.
PointCloud parse_cloud(const Input& input, const Interpretation& interpretation = {});

bool is_ptx(std::string_view bytes);

PointCloud read_las(const Input& input);
PointCloud read_ply(const Input& input);
PointCloud read_npy(const Input& input);
PointCloud read_ptx(const Input& input);
PointCloud read_table(const Input& input);

void write_las(OutputFile& file, const PointCloud& cloud);
void write_laz(OutputFile& file, const PointCloud& cloud, int threads);
void write_ply(OutputFile& file, const PointCloud& cloud);
void write_npy(OutputFile& file, const PointCloud& cloud);
void write_csv(OutputFile& file, const PointCloud& cloud);
void write_xyz(OutputFile& file, const PointCloud& cloud);

}  // namespace pith::formats
