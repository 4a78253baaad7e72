"""A small clean file of every kind. In this order they make one market."""

HOURS = ",".join(f"HE{hour}" for hour in range(1, 25))
SAMPLES = {
    "pnodes": "pnode_id,pnode_name,pnode_subtype,zone\n7,NORTH BUS,LOAD,PECO\n8,SOUTH BUS,LOAD,BGE\n",
    "organizations": """customer_id,code,name,roles,zones,load_areas
101,CSPA,Example Café Load,CSP,,
201,LSEA,"Example Supply, Inc.",LSE,,PE
202,LSEB,=Example Retail,CSP;LSE,,
301,EDCA,Example Wires,EDC,PECO;BGE,
""",
    "parameters": """name,zone,effective_from,value
peak_forecast_mw,PECO,2025-06-01,8500.5
normalized_peak_mw,PECO,2025-06-01,8500.5
bid_close,,2025-06-13,11:00
""",
    "registrations": """registration_id,program,provider,edc,zone,start_date,loss_factor,account,customer_name,lse,\
reduction_kw,plc_kw,mesl_kw
1,EMERGENCY,CSPA,EDCA,PECO,2025-06-13,1.05,0012,Example Café,LSEA,1250.5,,
2,ECONOMIC,CSPA,EDCA,PECO,2025-06-13,1,0013,-Example Mill,LSEA,2000,,
3,PRD,LSEA,EDCA,PECO,2025-06-13,1,0014,Example Home,LSEA,,3000.5,2000
""",
    "commitments": "provider,zone,delivery_year,mw\nLSEA,PECO,2025/2026,10.5\nLSEB,BGE,2025/2026,1200\n",
    "transfers": "seller,buyer,zone,start_date,end_date,mw\nLSEA,LSEB,PECO,2025-08-13,2025-08-31,2.5\n",
    "switches": "edc,account,effective_date,new_lse,stays\nEDCA,0014,2025-09-15,LSEB,yes\n",
    "obligations": "lse,zone,start_date,end_date,peak_load_mw\nLSEA,PECO,2025-06-01,2026-05-31,1300.25\n",
    "offered_locations": "edc,account,delivery_year,kind,reference\nEDCA,0099,2025/2026,DR,Offer 5\n",
    "zip_pnodes": "zip_code,pnode_id\n08002,7\n19103,8\n",
    "supply_stack": "price,mw\n25.5,1000\n90,2500.5\n",
    "curves": "provider,pnode_id,date,hour_ending,price,mw,max_mw,response_rate\n"
    "LSEA,51297,2025-08-13,15,200.5,2.5,3,0.5\nLSEA,51297,2025-08-13,15,900,2,3,0.5\n",
    "events": "registration_id,type,start,end,settled\n1,TEST,2025-08-13 14:00,2025-08-13 16:00,yes\n"
    "1,EMERGENCY,2025-11-02T01:00-05:00,2025-11-02 04:00,no\n",
    "awards": "registration_id,hour_beginning,mw\n2,2025-08-13 14:00,1.5\n2,2025-11-02T01:00-05:00,0.25\n",
    "loss_derations": "edc,zone,hour_beginning,factor\nEDCA,PECO,2025-08-13 14:00,0.021345678\n",
    "temperatures": "station,hour_beginning,temperature_f\nKPHL,2025-08-13 14:00,91.5\nKPHL,2025-01-13 04:00,-3\n",
    "weather_factors": "registration_id,station,effective_date,kw_per_degree\n2,KPHL,2025-06-13,12.5\n",
    "meter": f"Account,Date,UOM,{HOURS}\n0012,2025-08-13,kWh,{'1450.5,' * 23}-0.25\n",
    "prices": "datetime_beginning_utc,pnode_id,total_lmp_rt\n2025-08-13 18:00,7,1091.25\n2025-08-13 18:05,7,-3.5\n",
    "load": "datetime_beginning_utc,zone,load_area,mw\n2025-08-13 18:00,PE,PE,6500.25\n",
    "positions": "customer_code,zone,hour_beginning,rt_load_mwh,da_net_purchase_mwh\n"
    "LSEB,PECO,2025-08-13 14:00,1400.5,-20\n",
    "day_ahead_demand": "lse,zone,hour_beginning,fixed_mwh,price_sensitive_mwh\n"
    "LSEA,PECO,2025-08-13 14:00,1500.25,100\n",
    "verifications": "registration_id,account,plc_kw,pnode_id\n3,0014,1200.5,7\n",
    "reconciliation": "EPT Hour Ending,Registration ID,Registration Type,EDC Account Number,CBL (kWh)\n"
    "08/13/2025 15,1,TEST REDUCTION,0012,1512.5\n",
}
