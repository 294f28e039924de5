<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
 "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<!--
  The name org.paneld.Panel1 on the system bus. Anyone may read. Only root and group panel may
  change anything. Errors are named org.paneld.Panel1.Error.*, and docs/bus.md lists them.
-->
<node name="/org/paneld/Panel1">
  <interface name="org.paneld.Panel1">
    <!--
      Runs the power sequence, and returns when it is over. A later request for the opposite
      reverses it safely, and this call then fails with Superseded. If a fault keeps the panel from
      following, it fails with Fault; the request stands, and is followed when the fault has gone.
    -->
    <method name="SetPower">
      <arg name="on" type="b" direction="in"/>
    </method>

    <!--
      0 is dark with the LCD still up, 1 is the panel's least legal duty, 100 is full. Above 100 is
      InvalidArgs. The level is remembered while the panel is off.
    -->
    <method name="SetBrightness">
      <arg name="level" type="u" direction="in"/>
    </method>

    <!-- The same over at most 3600000 ms. It returns as the fade begins. -->
    <method name="FadeBrightness">
      <arg name="level" type="u" direction="in"/>
      <arg name="ms" type="u" direction="in"/>
    </method>

    <!-- Fades by a step up or down, stopping at 0 and 100, and returns the new level. -->
    <method name="StepBrightness">
      <arg name="by" type="i" direction="in"/>
      <arg name="ms" type="u" direction="in"/>
      <arg type="u" direction="out"/>
    </method>

    <!-- These three are the same as the properties. -->
    <method name="GetBrightness">
      <arg type="u" direction="out"/>
    </method>
    <method name="GetPowerState">
      <arg type="s" direction="out"/>
    </method>
    <method name="GetDetStatus">
      <arg type="s" direction="out"/>
    </method>

    <!-- Everything that paneld knows, as JSON: mode, frames, temperature, wear, warnings. -->
    <method name="GetStatus">
      <arg type="s" direction="out"/>
    </method>

    <!-- The last power-up and power-down as measured, as JSON. -->
    <method name="GetTrace">
      <arg type="s" direction="out"/>
    </method>

    <!-- Leaves the state "fault" and tries again at once, with all retries restored. Heat is overruled only if its sensor has failed. -->
    <method name="ClearFault"/>

    <!-- Switches the panel's pin for it, such as LD_EN, within the sheet's limits. NotSupported unless it is wired. -->
    <method name="SetLocalDimming">
      <arg name="enabled" type="b" direction="in"/>
    </method>

    <!-- Sets the hours, cycles and faults to zero, for when the panel has been replaced. -->
    <method name="ResetWear"/>

    <!--
      True powers down and returns when that is done; false comes back. Neither touches what
      SetPower asked for. True lapses after two minutes awake. paneld-sleep.service calls this.
    -->
    <method name="PrepareForSleep">
      <arg name="sleeping" type="b" direction="in"/>
    </method>

    <!--
      Shows a test pattern, such as black, white, color-bars or moving-bar. Like ShowImage and
      ShowApp, it returns once the picture is on screen, or at once while the panel is off.
    -->
    <method name="ShowPattern">
      <arg name="name" type="s" direction="in"/>
    </method>

    <!--
      Shows a PNG, JPEG, WebP, BMP, GIF or TIFF picture, read from the descriptor's position to its
      end. On any error the old picture stays. Option "fit" (s): fit (the default), fill, stretch,
      centre.
    -->
    <method name="ShowImage">
      <arg name="file" type="h" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
    </method>

    <!--
      Plays raw frames, and returns as soon as reading has begun. Options "width", "height" and
      "fps" (any numeric type) are required. "format" (s) is bgr0 (the default), rgb0, x2rgb10le,
      nv12 or yuv420p. For the last two, "matrix" (s) is bt601, bt709 or bt2020, by default bt709
      above 576 lines and else bt601, and "range" (s) is limited (the default) or full. "fit" is as
      for ShowImage. A container such as MP4 ends as broken, and the old picture stays.
    -->
    <method name="PlayStream">
      <arg name="frames" type="h" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
    </method>

    <!-- Gives the screen back to the newest Wayland window. NotSupported if there is none. -->
    <method name="ShowApp"/>

    <!--
      Returns a file that holds a PNG of what the panel shows, upright. While the video is off, the
      error is Fault.
    -->
    <method name="Screenshot">
      <arg type="h" direction="out"/>
    </method>

    <!-- The level asked for. During a fade it is the fade's end; heat does not change it. -->
    <property name="Brightness" type="u" access="readwrite"/>

    <!-- off, powering-on, on, powering-off or fault. -->
    <property name="PowerState" type="s" access="read"/>

    <!--
      normal, fault, unknown (unlit or still striking) or unwired. It stays "fault" while that
      fault keeps the backlight off.
    -->
    <property name="DetStatus" type="s" access="read"/>

    <!-- Why the panel is dark, in words for a person. Empty if nothing holds it back. -->
    <property name="Reason" type="s" access="read"/>

    <property name="LocalDimming" type="b" access="read"/>

    <!-- unused, open, closed, closed-date, overridden (by SetPower) or clock-wrong. -->
    <property name="ScheduleState" type="s" access="read"/>

    <!-- When the schedule next switches, in seconds since 1970, or 0. -->
    <property name="NextChange" type="x" access="read"/>

    <!-- The light that the brightness follows, in lux, or -1. -->
    <property name="AmbientLight" type="d" access="read"/>

    <!-- unused, normal, frozen, gone or black. -->
    <property name="ContentState" type="s" access="read"/>

    <!-- unused, connected or absent. -->
    <property name="TouchState" type="s" access="read"/>

    <!-- Something went wrong. docs/failures.md lists the kinds; later releases may add more. -->
    <signal name="Fault">
      <arg name="kind" type="s"/>
      <arg name="detail" type="s"/>
    </signal>

    <!-- Sent only to the caller of PlayStream. "how" is finished, replaced or broken. -->
    <signal name="StreamEnded">
      <arg name="how" type="s"/>
      <arg name="detail" type="s"/>
    </signal>
  </interface>
</node>
