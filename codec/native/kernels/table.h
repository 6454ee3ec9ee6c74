// Fills a kernel table from the functions of the same names in scope.
#pragma once

// clang-format off
#define XS_KERNEL_TABLE(label) {                                         \
    label,                                                               \
    load, load_rgb, split_2d, split_1d, narrow,                          \
    load_short, load_rgb_short, lift_short, split_short,                 \
    widen, merge_1d, merge_2d, store, store_rgb,                         \
    count, price, trade_off, fit, add_share, settle, predict,            \
    write_counts, write_raw_counts, write_data,                          \
    read_counts, read_raw_counts, read_data,                             \
    fingerprint, coded_units,                                            \
    prediction_gains, subtract_memory, add_memory, remember_quantised,   \
}
// clang-format on
