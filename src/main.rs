fn main() -> std::process::ExitCode {
    gridc::main()
}
