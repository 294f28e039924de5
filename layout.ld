/* Gathers the code that no edge needs, so that the rest can be locked in memory: see src/common/residence.rs.
   Only what is named here is left out of that, so a name that is missing costs memory and never time.
   The first pattern that fits a function takes it. */
SECTIONS {
  .text.untimed : {
    KEEP(*(.paneld.untimed_start))

    /* Pictures and Wayland, which have processes of their own. */
    *(.text.*fast_image_resize* .text.*moxcms* .text.*pxfm* .text.*image_webp* .text.*zune_* .text.*jpeg_decoder*)
    *(.text.*_ZN5image* .text.*$LT$image..* .text.*_ZN4tiff* .text.*$LT$tiff..* .text.*_ZN3png* .text.*$LT$png..*)
    *(.text.*_ZN3gif* .text.*_ZN4exif* .text.*_ZN3yuv* .text.*weezl* .text.*flate* .text.*miniz_oxide* .text.*crc32fast*)
    *(.text.*wayland_server* .text.*wayland_backend* .text.*wayland_protocols* .text.*paneld7wayland* .text.*paneld..wayland*)
    *(.text.*paneld7content7picture* .text.*paneld7content6camera* .text.*3sys7process*)

    /* Commands, and backtraces. */
    *(.text.*paneld6doctor* .text.*paneld6import* .text.*paneld11device_tree* .text.*paneld9printouts*)
    *(.text.*paneld11transmitter* .text.*paneld3sim* .text.*paneld..sim..* .text.*9lifecycle4demo*)
    *(.text.*gimli* .text.*addr2line* .text.*rustc_demangle* .text.*backtrace_rs*)

    /* Reading the arguments, the configuration and the profile. */
    *(.text.*clap_* .text.*paneld3cli* .text.*paneld..cli..* .text.*schemars* .text.*serde_path_to_error* .text.*jsonc_parser*)
    *(.text.*paneld8document* .text.*paneld..document* .text.*paneld5panel4file* .text.*paneld..panel..file*)
    *(.text.*paneld6config*serde* .text.*paneld..config*serde* .text.*6config8validate* .text.*6config10unworkable*)
    *(.text.*serde_core..de..* .text.*serde_core2de* .text.*serde_json2de* .text.*serde_json5value* .text.*serde_json..value*)
    *(.text.*5Setup11with_all_of* .text.*5Setup8assemble* .text.*5Setup9from_file* .text.*6config6reload* .text.*6config5ramps*)
    *(.text.*4Plan3new* .text.*4plan10unenforced* .text.*_ZN6paneld4main* .text.*$RF$T*Debug*)
    *(.text.*indexmap* .text.*strsim* .text.*5slice4sort*quicksort* .text.*5slice4sort*drift*)

    /* The bus, the journal and the clock. */
    *(.text.*zbus* .text.*zruntime* .text.*winnow* .text.*tokio* .text.*_ZN3mio* .text.*paneld3bus* .text.*paneld..bus..*)
    *(.text.*paneld9lifecycle* .text.*paneld..lifecycle* .text.*3api6report* .text.*3api7sources* .text.*3api11screenshots*)
    *(.text.*tracing* .text.*sharded_slab* .text.*_ZN4jiff* .text.*jiff_core* .text.*$LT$jiff..* .text.*paneld8schedule*)
    *(.text.*3api5clock* .text.*8Timeline5trace*)

    KEEP(*(.paneld.untimed_end))
  }
} INSERT AFTER .text;

SECTIONS {
  .rodata.end : { KEEP(*(.paneld.constants_end)) }
} INSERT AFTER .rodata;
