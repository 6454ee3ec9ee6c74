// codec._native. The Python package checks what users give; this checks again only what memory depends on.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include "codec/native/decoder.h"
#include "codec/native/feed_bound.h"
#include "codec/native/framing.h"
#include "codec/native/kernels/dispatch.h"
#include "codec/native/python_options.h"
#include "codec/native/row_encoder.h"
#include "codec/native/splice.h"

namespace nb = nanobind;
using namespace nb::literals;

namespace xs {
namespace {

using Array = nb::ndarray<nb::ro, nb::ndim<2>, nb::device::cpu>;
using WritableArray = nb::ndarray<nb::ndim<2>, nb::device::cpu>;
using Data = nb::ndarray<const uint8_t, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

Bytes bytes_of(const Data& data) { return {data.data(), data.size()}; }

// `rows(plane)` gives the first and the end of the rows that will be touched, which the array starts with.
template <typename Arrays, typename Rows>
Planes view(const Header& header, int reduction, const Arrays& arrays, Rows rows) {
  if (static_cast<int>(arrays.size()) != header.plane_count())
    throw std::invalid_argument("wrong number of planes");
  Planes planes;
  for (int p = 0; p < header.plane_count(); ++p) {
    const auto& array = arrays[p];
    const auto [first, end] = rows(p);
    const int width = header.plane_width(p, reduction);
    if (static_cast<int>(array.itemsize()) != header.sample_size() ||
        static_cast<int>(array.shape(1)) != width || static_cast<int>(array.shape(0)) < end - first ||
        (end > first && width > 1 && array.stride(1) != 1)) {
      throw std::invalid_argument("plane " + std::to_string(p) + " does not match the format");
    }
    planes[p] = {static_cast<uint8_t*>(const_cast<void*>(array.data())),
                 array.stride(0) * header.sample_size(), first};
  }
  return planes;
}

nb::object push(Encoder& encoder, const std::vector<Array>& arrays, int count) {
  const Header& header = encoder.header();
  const int first = encoder.lines_taken();
  if (count < 0 || count > header.height - first)
    throw std::invalid_argument("more lines than the picture has left");
  const Planes planes = view(header, 0, arrays, [&](int p) {
    const auto row = [&](int line) { return divide_up(line, header.components[p].sy) << header.bayer(); };
    return std::pair{row(first), row(first + count)};
  });
  const size_t room = encoder.max_output(count);
  nb::object bytes = nb::steal(PyBytes_FromStringAndSize(nullptr, room));
  if (!bytes) throw nb::python_error();
  char* out = PyBytes_AsString(bytes.ptr());
  size_t size;
  {
    const nb::gil_scoped_release unlocked;
    size = encoder.push(planes, count, reinterpret_cast<uint8_t*>(out));
  }
  return size == room ? bytes : nb::bytes(out, size);
}

// Gives the decoder its output anew in every call, so that it never writes to an array that has gone.
class PythonDecoder {
 public:
  PythonDecoder(int reduction, int threads, bool keep_damaged_lines)
      : decoder({reduction, threads, keep_damaged_lines}), reduction_(reduction) {}

  void begin(const Header& header, int field) {
    header_ = header;
    decoder.begin(header, {}, field);
    offset = header.header_size;
  }

  std::vector<int> rows_within(const Data& data) const {
    return xs::rows_within(decoder, reduction_, bytes_of(data));
  }

  size_t feed(const Data& data, const std::vector<WritableArray>& arrays) {
    // Planes that hold all the rows left need no closer look.
    const bool whole = !arrays.empty() && static_cast<int>(arrays[0].shape(0)) >= rows_left(0);
    const std::vector<int> counts = whole ? std::vector<int>() : rows_within(data);
    aim(arrays, [&](int p) { return whole ? rows_left(p) : counts[p]; });
    const nb::gil_scoped_release unlocked;
    const size_t used = decoder.feed(bytes_of(data));
    offset += used;
    return used;
  }

  void skip_to_slice(int slice, size_t at, const std::vector<WritableArray>& arrays) {
    aim(arrays, [&](int p) { return rows_left(p); });
    const nb::gil_scoped_release unlocked;
    decoder.skip_to_slice(slice, at);
    offset = at;
  }

  Decoder decoder;
  size_t offset = 0;

 private:
  int rows_left(int plane) const {
    return header_.plane_height(plane, reduction_) - decoder.rows_ready(plane);
  }

  template <typename Count>
  void aim(const std::vector<WritableArray>& arrays, Count count) {
    if (!header_.width) throw std::invalid_argument("no picture has begun");
    decoder.set_output(view(header_, reduction_, arrays, [&](int p) {
      return std::pair{decoder.rows_ready(p), decoder.rows_ready(p) + count(p)};
    }));
  }

  Header header_;
  int reduction_;
};

void bind_header(nb::module_& module) {
  nb::class_<Header>(module, "Header")
      .def_ro("header_size", &Header::header_size)
      .def_ro("codestream_size", &Header::codestream_size)
      .def_ro("profile", &Header::profile)
      .def_ro("level", &Header::level)
      .def_ro("depth", &Header::depth)
      .def_ro("fraction_bits", &Header::fraction_bits)
      .def_ro("levels_x", &Header::levels_x)
      .def_ro("levels_y", &Header::levels_y)
      .def_ro("uniform", &Header::uniform)
      .def_ro("separate_signs", &Header::separate_signs)
      .def_ro("temporal", &Header::temporal)
      .def_ro("red_column", &Header::red_column)
      .def_ro("red_row", &Header::red_row)
      .def_prop_ro("colour_transform", [](const Header& h) { return static_cast<int>(h.colour_transform); })
      .def_prop_ro("non_linearity", [](const Header& h) { return static_cast<int>(h.non_linearity); })
      .def_prop_ro("columns", [](const Header& h) { return divide_up(h.width, column_width(h)); })
      .def_prop_ro("slice_lines", &Header::slice_lines)
      .def_prop_ro("slice_count", &Header::slice_count)
      .def_prop_ro("smallest_size", [](const Header& h) { return Geometry(h).smallest_codestream(); })
      .def_prop_ro("least_budget", [](const Header& h) { return Geometry(h).least_budget(); })
      .def_prop_ro("subsampling",
                   [](const Header& h) {
                     std::vector<std::pair<int, int>> factors;
                     for (int p = 0; p < h.plane_count(); ++p)
                       factors.emplace_back(h.components[p].sx, h.components[p].sy);
                     return factors;
                   })
      .def("shapes", [](const Header& h, int reduction) {
        std::vector<std::pair<int, int>> shapes;
        for (int p = 0; p < h.plane_count(); ++p)
          shapes.emplace_back(h.plane_height(p, reduction), h.plane_width(p, reduction));
        return shapes;
      });

  module.def("parse_header", [](const Data& data, int max_side, int64_t max_pixels) {
    return parse_header(bytes_of(data), {max_side, max_pixels});
  });
  module.def("slice_size", [](const Header& header, const Data& data, int slice, size_t offset) {
    return slice_size(header, bytes_of(data), slice, offset);
  });
  module.def("find_slice", [](const Header& header, const Data& data, int first_slice) {
    const std::optional<SliceStart> found = find_slice(header, bytes_of(data), first_slice);
    return found ? std::optional(std::pair{found->offset, found->slice}) : std::nullopt;
  });
}

void bind_encoder(nb::module_& module) {
  nb::class_<Encoder>(module, "Encoder")
      .def("__init__",
           [](Encoder* self, const Data& header, nb::handle options) {
             new (self) Encoder(bytes_of(header), encoder_options(options));
           })
      .def("push", push)
      .def("reset", &Encoder::reset)
      .def("start_afresh", &Encoder::start_afresh)
      .def_prop_ro("lines_taken", &Encoder::lines_taken)
      .def_prop_ro("saw_excess_bits", &Encoder::saw_excess_bits);

  module.def("channel_timing", [](const Data& header, int lookahead_rows, int buffer_lines) {
    const EncoderSetup setup(bytes_of(header), {false, lookahead_rows, buffer_lines, 1});
    return std::pair{setup.schedule.start_lines(), setup.schedule.design_lines()};
  });
}

void bind_decoder(nb::module_& module) {
  nb::class_<PythonDecoder>(module, "Decoder")
      .def(nb::init<int, int, bool>())
      .def("begin", &PythonDecoder::begin, "header"_a, "field"_a = 0)
      .def("missed_pictures", [](PythonDecoder& d) { d.decoder.missed_pictures(); })
      .def_prop_ro("recovering", [](const PythonDecoder& d) { return d.decoder.recovering(); })
      .def("rows_within", &PythonDecoder::rows_within)
      .def("feed", &PythonDecoder::feed, "data"_a, "planes"_a.noconvert())
      .def("skip_to_slice", &PythonDecoder::skip_to_slice, "slice"_a, "offset"_a, "planes"_a.noconvert())
      .def("rows_ready",
           [](const PythonDecoder& d, int plane) { return d.decoder.rows_ready(plane % kMaxComponents); })
      .def_ro("offset", &PythonDecoder::offset)
      .def_prop_ro("next_slice", [](const PythonDecoder& d) { return d.decoder.next_slice(); })
      .def_prop_ro("finished", [](const PythonDecoder& d) { return d.decoder.finished(); })
      .def_prop_ro("damaged_slices", [](const PythonDecoder& d) {
        return std::vector<int>(d.decoder.damaged_slices().begin(), d.decoder.damaged_slices().end());
      });
}

template <typename Make>
nb::bytes made_without_gil(Make make) {
  const std::vector<uint8_t> data = [&] {
    const nb::gil_scoped_release unlocked;
    return make();
  }();
  return nb::bytes(data.data(), data.size());
}

// Keeps the frame buffer of a TDC stream, and makes no samples.
struct Follower {
  Decoder decoder{{.makes_samples = false}};
  std::vector<uint8_t> header_bytes;

  bool follow(const Header& header, const Data& data) {
    const nb::gil_scoped_release unlocked;
    if (data.size() < header.header_size) throw std::invalid_argument("the header is not of this data");
    header_bytes.assign(data.data(), data.data() + header.header_size);
    decoder.begin(header, {});
    decoder.feed(bytes_of(data).subspan(header.header_size));
    return decoder.frame_buffer() && decoder.frame_buffer()->trusted();
  }

  nb::bytes whole() {
    if (!decoder.frame_buffer()) throw std::invalid_argument("no TDC picture has been followed");
    return made_without_gil([&] { return whole_picture(header_bytes, *decoder.frame_buffer()); });
  }
};

void bind_splicing(nb::module_& module) {
  nb::class_<Follower>(module, "Follower")
      .def(nb::init<>())
      .def("follow", &Follower::follow)
      .def("missed_pictures", [](Follower& self) { self.decoder.missed_pictures(); })
      .def("whole_picture", &Follower::whole);
  module.def("unchanged_picture", [](const Data& header) {
    return made_without_gil([&] { return unchanged_picture(bytes_of(header)); });
  });
  module.def("may_predict",
             [](const Header& header, const Data& data) { return may_predict(header, bytes_of(data)); });
}

void translate(const std::exception_ptr& thrown, void*) {
  try {
    std::rethrow_exception(thrown);
  } catch (const CodestreamError& error) {
    const nb::object type = nb::module_::import_("xsgate.codec.errors").attr("CodestreamError");
    const std::string_view text = error.what();
    PyErr_SetObject(type.ptr(), type(error.offset, text.substr(text.find(": ") + 2)).ptr());
  }
}

}  // namespace
}  // namespace xs

NB_MODULE(_native, module) {
  nb::set_leak_warnings(false);  // idle coders are kept until exit
  nb::register_exception_translator(xs::translate);
  xs::bind_header(module);
  xs::bind_encoder(module);
  xs::bind_decoder(module);
  xs::bind_splicing(module);
  module.def("simd", [] { return xs::active_kernels().name; });
  module.def("use_simd", xs::use_kernels);
  module.def("simd_levels", [] {
    std::vector<std::string> names;
    for (const xs::Kernels* table : xs::supported_kernels()) names.push_back(table->name);
    return names;
  });
}
