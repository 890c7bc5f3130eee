<additional>
<vType id="tram" vClass="tram"/>
<busStop id="halt" lane="bc_0"/>
<taz id="centre" edges="ab"/>
<tlLogic id="light" type="static" programID="peak" offset="5"><phase duration="40" state="rr"/><phase duration="57" state="Gg"/><phase duration="3" state="yy"/></tlLogic>
</additional>
