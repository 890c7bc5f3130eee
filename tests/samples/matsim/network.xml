<?xml version="1.0" encoding="utf-8"?>
<network>
<nodes><node id="1" x="0" y="0"/><node id="2" x="1000" y="0"/><node id="3" x="1000" y="1000"/></nodes>
<links capperiod="12:00:00">
<link id="12" from="1" to="2" length="1000" freespeed="10" capacity="8640" permlanes="1" modes="car,pt"/>
<link id="23" from="2" to="3" length="1000" freespeed="20" capacity="8640" permlanes="1">
<attributes><attribute name="disallowedNextLinks">{"car":[["31","13"]]}</attribute></attributes></link>
<link id="31" from="3" to="1" length="1500" freespeed="10" capacity="8640" permlanes="1"/>
<link id="13" from="1" to="3" length="1500" freespeed="5" capacity="8640" permlanes="1"/>
<link id="rail" from="1" to="3" length="1400" freespeed="Infinity" capacity="1" permlanes="1" modes="rail"/>
</links>
</network>
