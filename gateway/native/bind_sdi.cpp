#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/vector.h>

#include "gateway/native/bindings.h"
#include "gateway/native/sdi_input.h"
#include "gateway/native/sdi_output.h"

namespace gateway {
namespace {

using namespace nb::literals;
using transport::SdiFormat;
using transport::SdiRaster;
using Ratio = std::pair<uint32_t, uint32_t>;

Bytes view(const nb::bytes& data) { return {static_cast<const uint8_t*>(data.data()), data.size()}; }
nb::bytes to_bytes(Bytes data) { return nb::bytes(data.data(), data.size()); }

template <typename Work>
auto without_gil(Work work) {
  nb::gil_scoped_release released;
  return work();
}

void bind_descriptions(nb::module_& module) {
  nb::class_<SdiRaster>(module, "SdiRaster")
      .def(
          "__init__",
          [](SdiRaster* self, int width, int height, Ratio rate, bool by_fields) {
            if (width < 64 || width > 4096 || width % 64 || height < 2 || height > 2160 || !rate.first ||
                !rate.second)
              throw nb::value_error("not a raster of the SDI mapping");
            new (self) SdiRaster{width, height, {rate.first, rate.second}, by_fields};
          },
          "width"_a, "height"_a, "rate"_a, "by_fields"_a);

  nb::class_<SdiFormat>(module, "SdiFormat")
      .def(
          "__init__",
          [](SdiFormat* self, Ratio rate, uint8_t scan, uint8_t colorimetry, uint8_t transfer,
             bool full_range, bool rgb, uint8_t channels) {
            if (!rate.first || !rate.second || channels > 16)
              throw nb::value_error("not a format of the SDI mapping");
            new (self)
                SdiFormat{rate.first, rate.second, scan, colorimetry, transfer, full_range, rgb, channels};
          },
          "rate"_a, "scan"_a, "colorimetry"_a, "transfer"_a, "full_range"_a, "rgb"_a, "channels"_a)
      .def("__eq__", &SdiFormat::operator==, nb::is_operator())
      .def_prop_ro("rate",
                   [](const SdiFormat& self) { return Ratio(self.rate_numerator, self.rate_denominator); })
      .def_ro("scan", &SdiFormat::scan)
      .def_ro("colorimetry", &SdiFormat::colorimetry)
      .def_ro("transfer", &SdiFormat::transfer)
      .def_ro("full_range", &SdiFormat::full_range)
      .def_ro("rgb", &SdiFormat::rgb)
      .def_ro("channels", &SdiFormat::channels);

  module.attr("SDI_MARKER") =
      std::vector(transport::SdiLineCoder::kMarker.begin(), transport::SdiLineCoder::kMarker.end());
  module.def("sdi_line_payload",
             [](const SdiRaster& raster) { return transport::SdiLineCoder(raster.width).payload_size(); });
  module.def("sdi_picture_capacity", &transport::sdi_picture_capacity);
}

void bind_output(nb::module_& module) {
  nb::class_<SdiOutput, LineSink>(module, "SdiOutput")
      .def(nb::init<const SdiRaster&, uint32_t, LineSink&>(), "raster"_a, "stream"_a, "carrier"_a,
           nb::keep_alive<1, 4>())
      .def("describe", &SdiOutput::describe, WithoutGil())
      .def("add_audio",
           [](SdiOutput& self, uint32_t timestamp, const nb::bytes& samples) {
             without_gil([&, data = view(samples)] { self.add_audio(timestamp, data); });
           })
      .def("add_picture",
           [](SdiOutput& self, uint32_t timestamp, int field, const nb::bytes& codestream,
              const nb::bytes& samples) {
             const Field which = field == 0   ? Field::kProgressive
                                 : field == 1 ? Field::kFirstField
                                              : Field::kSecondField;
             without_gil([&, picture = view(codestream), audio = view(samples)] {
               self.add_picture(timestamp, which, picture, audio);
             });
           })
      .def(
          "send_due",
          [](SdiOutput& self) {
            const Nanos time = transport::now(), next = self.service(time);
            return next == transport::kNever ? std::nullopt : std::optional(std::max<Nanos>(next - time, 0));
          },
          WithoutGil())
      .def("finish", &SdiOutput::finish, WithoutGil())
      .def("counters", [](const SdiOutput& self) {
        const SdiOutput::Counters counters = without_gil([&] { return self.counters(); });
        nb::dict result;
        result["lines"] = counters.lines;
        result["pictures"] = counters.pictures;
        result["too_large"] = counters.too_large;
        return result;
      });
}

template <typename Demapper, typename... Bases>
nb::class_<Demapper, Bases...> bind_demapper(nb::module_& module, const char* name) {
  return nb::class_<Demapper, Bases...>(module, name)
      .def("take_audio",
           [](Demapper& self) {
             nb::list runs;
             for (const auto& run : self.take_audio())
               runs.append(nb::make_tuple(run.position, run.channels, to_bytes(run.samples)));
             return runs;
           })
      .def("evidence",
           [](const Demapper& self) {
             const std::vector<uint16_t> words = self.evidence();
             return nb::bytes(words.data(), 2 * words.size());
           })
      .def("counters", [](const Demapper& self) {
        const transport::SdiReader::Counters counters = self.counters();
        nb::dict result;
        result["lines"] = counters.lines;
        result["damaged_lines"] = counters.damaged_lines;
        result["repeated_lines"] = counters.repeated_lines;
        result["failing"] = counters.failing;
        result["pictures"] = counters.pictures;
        result["damaged_pictures"] = counters.damaged_pictures;
        result["lost_frames"] = counters.lost_frames;
        result["switches"] = counters.switches;
        result["raster_rate"] = counters.raster_rate;
        return result;
      });
}

void bind_inputs(nb::module_& module) {
  bind_demapper<SdiPictures>(module, "SdiPictures")
      .def(nb::init<const SdiRaster&>())
      .def("add", [](SdiPictures& self, const nb::bytes& rows) {
        nb::list pictures;
        for (const auto& [header, index, runs] :
             without_gil([&, data = view(rows)] { return self.add(data); })) {
          nb::list pieces;
          for (const Buffer& run : runs) pieces.append(to_bytes(run));
          pictures.append(
              nb::make_tuple(header.stream, SdiFormat(header.format), index, header.second_field, pieces));
        }
        return pictures;
      });

  bind_demapper<SdiInput, LineSource>(module, "SdiInput")
      .def(nb::init<const SdiRaster&, LineSource&>(), nb::keep_alive<1, 3>())
      .def(
          "prime", [](SdiInput& self, Nanos timeout) { return self.prime(transport::now() + timeout); },
          WithoutGil())
      .def_prop_ro("ended", &SdiInput::ended)
      .def("set_boxes", [](SdiInput& self, const nb::bytes& boxes) { self.set_boxes(to_buffer(boxes)); })
      .def("stream", [](const SdiInput& self) {
        const auto [format, header, origin] = self.stream();
        return nb::make_tuple(SdiFormat(format), to_bytes(header), origin);
      });

  module.def("whole_slices", [](const nb::bytes& header, const nb::bytes& run) {
    nb::dict slices;
    for (const auto& [number, data] : whole_slices(xs::parse_header_segment(view(header)), view(run)))
      slices[nb::int_(number)] = to_bytes(data);
    return slices;
  });
}

}  // namespace

void bind_sdi(nb::module_& module) {
  bind_descriptions(module);
  bind_output(module);
  bind_inputs(module);
}

}  // namespace gateway
