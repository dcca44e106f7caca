{
  "targets": [
    {
      "target_name": "zone_level",
      "sources": ["<!@(node native/configure.js sources)"],
      "libraries": ["<!@(node native/configure.js libraries)"],
      "include_dirs": ["native", "<!(node -p \"require('node-addon-api').include_dir\")"],
      "defines": [
        "NAPI_VERSION=8",
        "NAPI_CPP_EXCEPTIONS",
        "NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS",
        "<!@(node native/configure.js defines)"
      ],
      "cflags!": ["-O3"],
      "cflags": ["-O2", "-fvisibility=hidden"],
      "cflags_cc!": ["-fno-exceptions", "-fno-rtti", "-std=gnu++17"],
      "cflags_cc": ["-std=c++20"],
      "xcode_settings": {
        "CLANG_CXX_LANGUAGE_STANDARD": "c++20",
        "GCC_ENABLE_CPP_EXCEPTIONS": "YES",
        "GCC_ENABLE_CPP_RTTI": "YES",
        "GCC_SYMBOLS_PRIVATE_EXTERN": "YES",
        "MACOSX_DEPLOYMENT_TARGET": "11.0"
      },
      "conditions": [
        [
          "OS == 'win'",
          {
            # Microsoft's own compiler lacks 128-bit integers and the GNU attributes.
            "msbuild_toolset": "ClangCL",
            "defines!": ["_HAS_EXCEPTIONS=0"],
            "msvs_settings": {
              "VCCLCompilerTool": {
                "ExceptionHandling": 1,
                "RuntimeTypeInfo": "true",
                "AdditionalOptions!": ["-std:c++17"],
                "AdditionalOptions": ["-std:c++20"]
              }
            }
          }
        ]
      ]
    }
  ]
}
