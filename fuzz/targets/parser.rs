#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| gridc_fuzz::on_text(bytes, gridc_fuzz::parses_and_formats));
