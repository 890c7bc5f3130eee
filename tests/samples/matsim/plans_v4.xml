<plans><person id="cy"><plan><act type="h" link="23" end_time="07:00"/><leg mode="car"><route>3 1 2</route></leg><act type="w" link="23"/></plan></person></plans>
