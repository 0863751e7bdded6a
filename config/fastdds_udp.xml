<?xml version="1.0" encoding="UTF-8"?>
<!-- A process that has this file in FASTRTPS_DEFAULT_PROFILES_FILE asks its publishers for UDP, so
     that killing it cannot clog their shared memory. See "When nodes are killed" in install.md. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <participant profile_name="receive_by_udp" is_default_profile="true">
    <rtps>
      <defaultUnicastLocatorList>
        <locator><udpv4/></locator>
      </defaultUnicastLocatorList>
    </rtps>
  </participant>
</profiles>
