/* The HTML, CSS and JavaScript of this folder, as the build embeds them (see meson.build). */
#pragma once

/* The HTML, with slots such as {{data}}. */
extern const char page_frame[];
extern const char page_style[];
extern const char page_script[];
