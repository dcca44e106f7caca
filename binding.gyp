{
  "variables": {
    "codecs%": "-l:liblz4.so.1 -l:libzstd.so.1",
    # The compiler prints the bare name if it has no such library. All I/O then uses threads.
    "liburing%": "<!(${CXX:-c++} -print-file-name=liburing.a)"
  },
  "targets": [
    {
      "target_name": "zone_level",
      "sources": ["<!@(find native -name '*.cc')"],
      "include_dirs": ["native", "<!(node -p \"require('node-addon-api').include_dir\")"],
      "defines": [
        "NAPI_VERSION=8",
        "NAPI_CPP_EXCEPTIONS",
        "NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS"
      ],
      "cflags!": ["-O3"],
      "cflags": ["-O2", "-fvisibility=hidden"],
      "cflags_cc!": ["-fno-exceptions", "-fno-rtti", "-std=gnu++17"],
      "cflags_cc": ["-std=c++20"],
      "libraries": ["<(codecs)"],
      "conditions": [
        [
          "liburing != 'liburing.a'",
          { "defines": ["ZONE_LEVEL_IO_URING"], "libraries": ["<(liburing)"] }
        ]
      ]
    }
  ]
}
