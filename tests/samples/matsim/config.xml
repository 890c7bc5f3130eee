<?xml version="1.0" ?>
<!DOCTYPE config SYSTEM "config_v2.dtd">
<config>
<module name="network"><param name="inputNetworkFile" value="network.xml"/></module>
<module name="plans"><param name="inputPlansFile" value="plans.xml"/></module>
<module name="qsim"><param name="flowCapacityFactor" value="0.5"/></module>
</config>
